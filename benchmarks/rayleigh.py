"""The receivers on complex Rayleigh channels, such as any channel estimator gives."""

import os
import platform
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

import gr_upif as upif
from benchmarks import cpp_peer
from benchmarks.common import (
    HEADING,
    Case,
    Contender,
    digits,
    in_process,
    race,
    random_bits,
    versus,
)
from gr_upif import phy
from gr_upif._types import Array
from gr_upif.stream import Tags

# By antennas: the Es/N0 in dB, and the vectors that take a fair time.
LINKS = {2: (20, 96_000), 4: (17, 32_000), 8: (14, 8_000)}
USES = 100  # vectors a channel in slow fading
WITHOUT_AVX512 = {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": ""}


def make_case(n: int, vectors: int, uses: int = 1, qam: int = 16) -> Case:
    """No precoder, a codeword of one vector, and a new channel for each `uses` of them."""
    link, variance = upif.Link(n, n, qam, length=1), 10 ** (-LINKS[n][0] / 10)
    rng, count = np.random.default_rng(2), vectors // uses

    def gaussian(rows: int) -> Array:
        parts = rng.standard_normal((count, rows, 2 * n), np.float32)
        return (parts * np.float32(0.5**0.5)).view(np.complex64)

    channels, sent = gaussian(n), phy.modulate(random_bits(link, vectors), qam)
    received = np.einsum("kij,kuj->kui", channels, sent.reshape(count, uses, n), order="C")
    received += variance**0.5 * gaussian(uses)
    return Case(link, variance, sent, received.reshape(-1, n), Tags(), channels)


def function(detect: Callable[..., Array], case: Case) -> Contender:
    """With its defaults, and its checks of the input."""
    noise = [] if detect is phy.detect_ml else [case.noise_variance]
    call = partial(detect, case.by_interval(), case.channels, case.link.qam, *noise)
    return Contender(f"`{detect.__name__}`", case.vectors, [call], case.cer)


def against_cpp() -> Iterator[Sequence[str]]:
    yield "Link", "SIMD C++", "Eigen", "Our MMSE", "Our IF", "Wrong: C++, MMSE, IF"
    yield from cpp_rows()
    if platform.machine() == "x86_64":
        for link, *cells in in_process("rayleigh.cpp_rows", os.environ | WITHOUT_AVX512):
            yield f"{link}, AVX2", *cells[:-1], ""


def cpp_rows() -> Iterator[Sequence[str]]:
    for n, (_, vectors) in LINKS.items():
        case = make_case(n, vectors)
        peers = [cpp_peer.mmse(case, simd) for simd in (True, False)]
        own = [function(detect, case) for detect in (phy.detect_linear, phy.detect_if)]
        simd, eigen, *ours = race(*peers, *own, rounds=25)
        rates = [digits(result.rate / 1e6, 3) for result in (simd, eigen)]
        rates += [f"{digits(r.rate / 1e6, 3)} (**{r.rate / simd.rate:.2f}**)" for r in ours]
        errors = ", ".join(f"{digits(100 * (result.cer or 0))}%" for result in (simd, *ours))
        yield f"{n}×{n}", *rates, errors


def against_itpp() -> Iterator[Sequence[str]]:
    yield HEADING
    for n, (_, vectors) in LINKS.items():
        case = make_case(n, vectors // 4)
        contenders = function(phy.detect_ml, case), cpp_peer.sphere_decoder(case)
        yield versus(f"{n}×{n}", *race(*contenders, rounds=3))


def slow_fading() -> Iterator[Sequence[str]]:
    yield "Link", "MMSE", "IF", "ML", "LLRs: `mmse`", "`if`", "`fast`"
    for n, (_, vectors) in LINKS.items():
        case = make_case(n, 2 * vectors, USES)
        hard = [function(f, case) for f in (phy.detect_linear, phy.detect_if, phy.detect_ml)]
        results = race(*hard, *(_soft(case, method) for method in ("mmse", "if", "fast")))
        yield f"{n}×{n}", *(digits(result.rate / 1e6, 3) for result in results)


def _soft(case: Case, method: str) -> Contender:
    """For "if" the same symbols are pre-inverted, and A is given, as feedback has fixed it."""
    received, qam, integers = case.by_interval(), case.link.qam, None
    if method == "if":
        sent = case.sent.reshape(received.shape)
        integers = phy.integer_forcing(case.channels, case.noise_variance).integers
        received = received + (phy.pre_invert(sent, integers, qam) - sent) @ case.channels.swapaxes(
            1, 2
        )
    known = received, case.channels, qam, case.noise_variance
    call = partial(phy.soft_bits, *known, method=method, integers=integers)
    return Contender(method, case.vectors, [call])
