"""The LDPC and Viterbi decoders against GNU Radio's, with BPSK on AWGN."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, fec, gr
from scipy import sparse

from benchmarks.common import HEADING, Contender, Result, race, versus
from gr_upif import coding
from gr_upif._types import Array
from gr_upif.coding.ldpc._matrix import wifi_checks

LENGTH, RATE, ITERATIONS = 1944, "3/4", 20
VARIANCE = 1 / (2 * 0.75 * 10**0.28)  # an Eb/N0 of 2.8 dB, where a hundredth of the frames is lost
FRAME_BITS = 12_000  # a Wi-Fi frame of 1500 bytes


def against_gnuradio() -> Iterator[Sequence[str]]:
    yield HEADING
    yield versus("LDPC", *_ldpc())
    yield versus("Viterbi", *_viterbi())


def _bits(count: int, length: int) -> Array:
    return np.random.default_rng(1).integers(0, 2, (count, length), np.uint8)


def _received(words: Array, variance: float) -> Array:
    noise = variance**0.5 * np.random.default_rng(2).standard_normal(words.shape)
    return np.asarray(2.0 * words - 1 + noise, np.float32)


def _scorer(bits: Array) -> Callable[[Any], float]:
    """The share of frames that are wrong."""
    return lambda out: float((np.reshape(out, bits.shape) != bits).any(axis=1).mean())


def _write_alist(path: Path) -> None:
    rows, columns = wifi_checks(LENGTH, RATE).ones()
    matrix = sparse.csr_matrix((np.ones(len(rows), np.uint8), (rows, columns)))
    sides = matrix.T.tolil().rows, matrix.tolil().rows
    weights = [[*map(len, side)] for side in sides]
    lines = [[*map(len, sides)], [*map(max, weights)], *weights]
    for side, most in zip(sides, lines[1], strict=True):
        lines += [[place + 1 for place in row] + [0] * (most - len(row)) for row in side]
    path.write_text("".join(" ".join(map(str, line)) + "\n" for line in lines))


def _ldpc(count: int = 2000, few: int = 100) -> list[Result]:
    code = coding.Ldpc(LENGTH, RATE)
    bits = _bits(count, code.k)
    llrs = _received(code.encode(bits), VARIANCE) * np.float32(2 / VARIANCE)
    ours = Contender("Ldpc", bits.size, [partial(code.decode, llrs)], _scorer(bits))

    def through(source: Any, block: Any) -> Array:
        sink, flowgraph = blocks.vector_sink_b(), gr.top_block()
        flowgraph.connect(source, block, sink)
        flowgraph.run()
        return np.reshape(sink.data(), (few, -1))

    # It keeps its message in other places, so it gets its own encoder's words, with the same noise.
    with tempfile.TemporaryDirectory() as folder:
        _write_alist(path := Path(folder, "code.alist"))
        encoder = fec.ldpc_encoder_make(str(path))
        decoder = fec.ldpc_decoder.make(str(path), 0.5, ITERATIONS)
    words = through(blocks.vector_source_b(bits[:few].ravel().tolist()), fec.encoder(encoder, 1, 1))
    samples = (_received(words, VARIANCE) / VARIANCE).ravel().tolist()  # for its sigma of 0.5
    calls = [lambda: through(blocks.vector_source_f(samples), fec.decoder(decoder, 4, 1))]
    return race(
        ours, Contender("`ldpc_decoder`", few * code.k, calls, _scorer(bits[:few])), rounds=5
    )


def _viterbi(count: int = 300) -> list[Result]:
    """At an Eb/N0 of 4 dB, and one frame a call."""
    bits = _bits(count, FRAME_BITS)
    llrs, score = _received(coding.encode(bits), 10**-0.4), _scorer(bits)
    ours = Contender("decode", bits.size, [lambda: [coding.decode(frame) for frame in llrs]], score)
    # It is given bytes, so the conversion that FEC Extended Decoder adds is not timed.
    levels = np.clip(128 + 48 * llrs, 0, 255).round().astype(np.uint8)
    source, sink = blocks.vector_source_b(levels.ravel().tolist()), blocks.vector_sink_b()
    code = fec.cc_decoder.make(FRAME_BITS, 7, 2, [109, 79], 0, -1, fec.CC_TERMINATED, False)
    decoder, flowgraph = fec.decoder(code, 1, 1), gr.top_block()
    for block in (source, decoder):
        block.set_min_output_buffer(1 << 20)
    flowgraph.connect(source, decoder, sink)

    def run() -> None:
        source.rewind()
        sink.reset()
        flowgraph.run()

    peer = Contender("`cc_decoder`", bits.size, [run], lambda _: score(sink.data()))
    return race(ours, peer, rounds=5)
