"""The Viterbi decoder against GNU Radio's and IT++'s, and the coded receivers."""

import ctypes
from collections.abc import Callable, Iterator

import numpy as np

import gr_upif as upif
from benchmarks import itpp_peer
from benchmarks.common import Contender, Row, race
from gr_upif import coding, phy
from gr_upif._types import Array
from gr_upif.blocks import bits_to_symbols, samples_to_bits

FRAME_BITS = 12_000  # a Wi-Fi frame of 1500 bytes
# Where the exact soft bits' link loses about 1% of its codewords, by antennas.
ES_N0_DB = {2: 21.2, 4: 14.2}


def _frames(count: int) -> tuple[Array, Callable[[Array], float]]:
    """LLRs at an Eb/N0 of 4 dB, and the share of frames that a decoder got wrong."""
    rng = np.random.default_rng(1)
    bits = rng.integers(0, 2, (count, FRAME_BITS), np.uint8)
    sent = 2.0 * coding.encode(bits) - 1
    llrs = (sent + 10**-0.2 * rng.standard_normal(sent.shape)).astype(np.float32)
    return llrs, lambda out: float((np.reshape(out, bits.shape) != bits).any(axis=1).mean())


def _ours(llrs: Array, score: Callable[[Array], float]) -> Contender:
    calls = [lambda: [coding.decode(frame) for frame in llrs]]
    return Contender("one frame a call", len(llrs) * FRAME_BITS, calls, score)


def viterbi_against_gnuradio(count: int = 300) -> Iterator[Row]:
    from gnuradio import blocks, fec, gr

    llrs, score = _frames(count)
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

    peer = Contender("fec.cc_decoder", count * FRAME_BITS, [run], lambda _: score(sink.data()))
    yield Row("Viterbi", *race(_ours(llrs, score), peer, rounds=5), 1)


def viterbi_against_itpp(count: int = 50) -> Iterator[Row]:
    llrs, score = _frames(count)
    samples, bits = -llrs.astype(np.float64), np.empty((count, FRAME_BITS), np.uint8)
    viterbi = itpp_peer.library("itpp_viterbi.cpp").viterbi
    viterbi.argtypes = [ctypes.c_int] * 2 + [np.ctypeslib.ndpointer(flags="C")] * 2
    calls = [lambda: viterbi(count, FRAME_BITS, samples, bits)]
    peer = Contender("IT++", bits.size, calls, lambda _: score(bits))
    yield Row("Viterbi", *race(_ours(llrs, score), peer, rounds=5), 3)


def _receiver(link: upif.Link, fec: str, receiver: str, count: int) -> Contender:
    """From samples to information bits. The seeds give every code the same channels and noise."""
    shape = count, phy.message_bits(link, fec)
    bits = np.random.default_rng(1).integers(0, 2, shape, np.uint8)
    out = upif.Pipeline(
        *bits_to_symbols(link, fec),
        upif.ChannelState(link, coherence=1, seed=1),
        upif.UnitaryPrecoder(link, "type2"),
        upif.SvdChannel(link),
        upif.Awgn(link, ES_N0_DB[link.streams], seed=1),
    ).run(bits)
    pipeline = upif.Pipeline(*samples_to_bits(link, fec, receiver))
    calls = [lambda: pipeline.run(out.items, out.tags).items]
    return Contender(
        f"{fec}, {receiver}", bits.size, calls, lambda got: float((got != bits).any(axis=1).mean())
    )


def receivers(count: int = 200) -> Iterator[Row]:
    for n, target in ((2, None), (4, 10)):
        link = upif.Link(n, n, 16, length=300)
        ours, exact, fast = race(
            _receiver(link, "lattice-1/2", "successive-if", count),
            _receiver(link, "conv-3/4", "soft", count),
            _receiver(link, "conv-3/4", "soft-fast", count),
            rounds=3,
        )
        work = f"{n}×{n} 16-QAM"
        yield Row(work, ours, exact, target)
        yield Row(work, ours, fast)
