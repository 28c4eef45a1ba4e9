"""The peers in C++: MMSE in SIMD and through Eigen, and IT++'s sphere decoder."""

import ctypes
import functools
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import Case, Contender
from gr_upif.phy.algebra import real_form

ARRAY = np.ctypeslib.ndpointer(flags="C")


@functools.cache
def library(name: str, *libraries: str) -> ctypes.CDLL:
    """Build a file of this directory, for the processor that Numba compiles for."""
    target = f"-march={os.environ.get('NUMBA_CPU_NAME', 'native')}"
    flags = ["-std=c++17", "-O3", target, "-mprefer-vector-width=512", "-ffast-math", "-DNDEBUG"]
    source = ["-fPIC", "-I/usr/include/eigen3", "-c", str(Path(__file__).with_name(name))]
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["g++", *flags, *source, "-o", "peer.o"], cwd=folder, check=True)
        # Linking with -ffast-math would change the whole process's rounding of denormals.
        link = ["g++", "-shared", "peer.o", "-o", "peer.so", *libraries]
        subprocess.run(link, cwd=folder, check=True)
        return ctypes.CDLL(f"{folder}/peer.so")


def mmse(case: Case, simd: bool) -> Contender:
    """For 16-QAM and a new channel for each vector. It checks nothing, and leaves the bias in."""
    function, decided = library("mmse.cpp").mmse, np.empty_like(case.received)
    function.argtypes = [ctypes.c_int] * 2 + [ctypes.c_long] + [ARRAY] * 3 + [ctypes.c_float]
    arrays = case.channels, case.received, decided
    call = functools.partial(
        function, simd, case.link.streams, case.vectors, *arrays, case.noise_variance
    )
    name = "SIMD C++" if simd else "Eigen"
    return Contender(name, case.vectors, [call], lambda _: case.cer(decided))


def sphere_decoder(case: Case) -> Contender:
    """On the real form of complex channels, with a choice of first radii."""
    function = library("itpp_harness.cpp", "-litpp").sphere_decode
    function.argtypes = [ctypes.c_int] * 2 + [ctypes.c_long] * 2 + [ctypes.c_double] + [ARRAY] * 3
    size, side = 2 * case.link.streams, int(case.link.qam**0.5)
    channels = real_form(case.channels).astype(np.float64) / 2**0.5  # its PAM has unit energy
    problems = case.received.view(np.float32).astype(np.float64)
    decided, uses = np.empty_like(problems), case.vectors // len(channels)

    def run(radius: float) -> Any:
        function(size, side, case.vectors, uses, radius, channels, problems, decided)

    def score(_: Any) -> float:
        return case.cer(decided.view(np.complex128) / 2**0.5)

    radii = [factor * (size * case.noise_variance / 2) ** 0.5 for factor in (1, 1.5, 2.5)]
    return Contender("IT++", case.vectors, [functools.partial(run, r) for r in radii], score)
