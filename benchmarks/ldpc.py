"""The LDPC decoder against four others and our Viterbi decoder, near a frame error rate of 1%.

All may take 20 iterations, in the fastest of their min-sum and sum-product forms.
"""

import contextlib
import ctypes
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks import itpp_peer
from benchmarks.common import Contender, Row, race
from gr_upif import coding
from gr_upif._types import Array
from gr_upif.coding.ldpc._matrix import wifi_checks

LENGTH, RATE, ITERATIONS = 1944, "3/4", 20
# Where a hundredth of the frames is lost: by a codeword, and by as many bits under the K = 7 code.
EB_N0_DB = {"1/2": (1.55, 3.6), "2/3": (2.2, 4.1), "3/4": (2.8, 4.7), "5/6": (3.5, 5.3)}
WORK = f"Rate {RATE}"


def _bits(count: int, length: int) -> Array:
    return np.random.default_rng(1).integers(0, 2, (count, length), np.uint8)


def _variance(rate: float, eb_n0_db: float) -> float:
    return float(1 / (2 * rate * 10 ** (eb_n0_db / 10)))


def _llrs(words: Array, variance: float) -> Array:
    noise = variance**0.5 * np.random.default_rng(2).standard_normal(words.shape)
    return np.asarray((2.0 * words - 1 + noise) * 2 / variance, np.float32)


def _scorer(bits: Array) -> Callable[[Any], float]:
    """Of the first frames' messages, or of their whole codewords."""
    return lambda out: float((np.array(out)[:, : bits.shape[1]] != bits[: len(out)]).any(1).mean())


def _ours(rate: str = RATE, count: int = 2000) -> tuple[Contender, Array]:
    code = coding.Ldpc(LENGTH, rate)
    bits = _bits(count, code.k)
    llrs = _llrs(code.encode(bits), _variance(code.k / code.n, EB_N0_DB[rate][0]))
    return Contender("Ldpc", bits.size, [partial(code.decode, llrs)], _scorer(bits)), llrs


def _matrix() -> Any:
    rows, columns = wifi_checks(LENGTH, RATE).ones()
    return sparse.csr_matrix((np.ones(len(rows), np.uint8), (rows, columns)))


@contextlib.contextmanager
def _alist() -> Iterator[str]:
    sides = _matrix().T.tolil().rows, _matrix().tolil().rows
    weights = [[*map(len, side)] for side in sides]
    lines = [[*map(len, sides)], [*map(max, weights)], *weights]
    for side, most in zip(sides, lines[1], strict=True):
        lines += [[place + 1 for place in row] + [0] * (most - len(row)) for row in side]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "code.alist")
        path.write_text("".join(" ".join(map(str, line)) + "\n" for line in lines))
        yield str(path)


def _row(ours: Contender, name: str, count: int, calls: list[Callable[[], Any]]) -> Row:
    peer = Contender(name, count * coding.wifi_code(LENGTH, RATE).k, calls, ours.score)
    return Row(WORK, *race(ours, peer, rounds=3), 30)


def against_sionna(count: int = 100) -> Iterator[Row]:
    import torch
    from sionna.phy.fec.ldpc import LDPCBPDecoder

    torch.set_num_threads(1)
    ours, llrs = _ours()

    def run(decoder: Any, batch: int) -> Array:
        with torch.no_grad():
            parts = torch.from_numpy(llrs[:count]).split(batch)
            return np.asarray(torch.cat([decoder(part) for part in parts]).numpy())

    rules = "offset-minsum", "boxplus-phi"
    decoders = [LDPCBPDecoder(_matrix(), rule, num_iter=ITERATIONS) for rule in rules]
    calls: list[Callable[[], Any]] = [partial(run, d, size) for d in decoders for size in (20, 100)]
    yield _row(ours, "Sionna", count, calls)


def against_ldpc_package(count: int = 200) -> Iterator[Row]:
    from ldpc import BpDecoder

    (ours, llrs), settings = _ours(), {"max_iter": ITERATIONS, "ms_scaling_factor": 0.8}
    # It takes decisions and their error probabilities, whose computation is not timed.
    hard, doubts = (
        (llrs[:count] > 0).astype(np.uint8),
        1 / (1 + np.exp(np.abs(llrs[:count]), dtype=float)),
    )

    def run(decoder: Any) -> list[Array]:
        words = []
        for decisions, probabilities in zip(hard, doubts, strict=True):
            decoder.update_channel_probs(probabilities)
            words.append(decoder.decode(decisions))
        return words

    calls: list[Callable[[], Any]] = [
        partial(run, BpDecoder(_matrix(), error_rate=0.1, schedule=schedule, **settings))
        for schedule in ("parallel", "serial")
    ]
    yield _row(ours, "ldpc", count, calls)


def against_itpp(count: int = 100) -> Iterator[Row]:
    (ours, llrs), library = _ours(), itpp_peer.library("itpp_ldpc.cpp")
    with _alist() as path:
        library.load(path.encode(), ITERATIONS)
    library.decode.argtypes = [ctypes.c_int] * 2 + [np.ctypeslib.ndpointer(flags="C")] * 2
    negated = -llrs[:count].astype(np.float64)

    def run(table: int) -> Array:
        bits = np.empty((count, coding.wifi_code(LENGTH, RATE).k), np.uint8)
        library.decode(count, table, negated, bits)
        return bits

    yield _row(ours, "IT++", count, [partial(run, table) for table in (0, 300)])


def against_gnuradio(count: int = 50) -> Iterator[Row]:
    from gnuradio import blocks, fec, gr

    def through(source: Any, block: Any) -> Array:
        sink, flowgraph = blocks.vector_sink_b(), gr.top_block()
        flowgraph.connect(source, block, sink)
        flowgraph.run()
        return np.reshape(sink.data(), (count, -1))

    # It keeps its message in other places, so it gets its own encoder's words, with the same noise.
    code = coding.wifi_code(LENGTH, RATE)
    bits, variance = _bits(count, code.k), _variance(code.k / code.n, EB_N0_DB[RATE][0])
    with _alist() as path:
        encoder = fec.ldpc_encoder_make(path)
        decoder = fec.ldpc_decoder.make(path, 0.5, ITERATIONS)
    words = through(blocks.vector_source_b(bits.ravel().tolist()), fec.encoder(encoder, 1, 1))
    samples = (_llrs(words, variance) / 2).ravel().tolist()  # the scale for its sigma of 0.5
    calls = [lambda: through(blocks.vector_source_f(samples), fec.decoder(decoder, 4, 1))]
    peer = Contender("fec.ldpc_decoder", bits.size, calls, _scorer(bits))
    yield Row(WORK, *race(_ours()[0], peer, rounds=2), 30)


def against_viterbi(count: int = 2000) -> Iterator[Row]:
    for rate, (_, eb_n0_db) in EB_N0_DB.items():
        code = coding.wifi_code(LENGTH, rate)
        bits = _bits(count, code.k)
        llrs = _llrs(coding.encode(bits, rate), _variance(code.k / code.n, eb_n0_db))
        viterbi = Contender(
            "Viterbi", bits.size, [partial(coding.decode, llrs, rate)], _scorer(bits)
        )
        results = race(_ours(rate, count)[0], viterbi, rounds=15)
        yield Row(f"Rate {rate}", *results, 1.5)
