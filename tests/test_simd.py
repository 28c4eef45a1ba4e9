"""SIMD vectors against NumPy, number by number."""

import math

import numba
import numpy as np
import pytest

from gr_upif._accel import (
    COMPILED,
    WIDTH,
    conj,
    fused,
    gather,
    kernel,
    lanes,
    load_rows,
    power,
    rint,
    simd_view,
    simd_zeros,
    some,
    store_rows,
    where,
)


def numbers(packed):
    if packed.dtype.kind != "c":
        return packed
    parts = packed.view(float).reshape(-1, 2, WIDTH)
    return (parts[:, 0] + 1j * parts[:, 1]).reshape(packed.shape)


@kernel
def mix(first, second, results):
    out = simd_view(results)
    for p in range(len(first) // WIDTH):
        a, b = gather(first, p * WIDTH, 1, WIDTH), gather(second, p * WIDTH, 1, WIDTH)
        out[0, p] = a * conj(b) - 2 * a / math.sqrt(power(b))
        out[1, p] = where((a.real < b.real) & (abs(a.imag) <= 1), rint(a), -b.imag)
        out[2, p] = min(1.0, max(-0.5, a.real))
        out[3, p] = 1.0 if some(a.real > 5) else 0.0


@kernel
def every_third(values, last, results):
    simd_view(results)[0] = gather(values, 1, 3, last)


@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
def test_arithmetic_is_numpys(dtype):
    a, b = 3 * np.random.default_rng(0).standard_normal((2, 128)).view(dtype)
    results = simd_zeros((4, len(a) // WIDTH), dtype)
    mix(a, b, results)
    results = numbers(results)
    assert results[0] == pytest.approx(a * b.conj() - 2 * a / abs(b), rel=1e-13)
    assert (
        results[1] == np.where((a.real < b.real) & (abs(a.imag) <= 1), a.round(), -b.imag)
    ).all()
    assert (results[2] == a.real.clip(-0.5, 1)).all()
    assert (results[3] == (a.real > 5).reshape(-1, WIDTH).any(axis=1).repeat(WIDTH)).all()


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
def test_gathering_repeats_the_last_number_and_reads_no_further(dtype):
    values = (np.arange(14) * (1 + 2j if np.dtype(dtype).kind == "c" else 1)).astype(dtype)
    results = simd_zeros((1,), np.complex128)
    every_third(values, 4, results)
    assert (numbers(results) == values[1 + 3 * np.minimum(np.arange(WIDTH), 4)]).all()


@kernel
def move_rows(values, sources, places, in_lanes, results):
    vectors = simd_view(in_lanes)
    load_rows(values, sources, vectors, len(vectors))
    vectors[0] = fused(vectors[0], 2.0, 1.0)
    store_rows(vectors, places, results, len(vectors))


@pytest.mark.parametrize("size", [1, 3, 4, 10])
def test_rows_go_into_lanes_and_back_to_their_own_places_and_no_others(size):
    values = np.arange(40 * size, dtype=np.float32).reshape(40, size)
    sources, places = np.random.default_rng(0).permutation(40)[: 2 * WIDTH].reshape(2, -1)
    in_lanes, results = simd_zeros((size, 1), np.float32), np.zeros_like(values)
    move_rows(values, sources, places, in_lanes.reshape(-1), results)
    values[:, 0] = 2 * values[:, 0] + 1
    assert (values[sources] == in_lanes.T).all()
    assert (results[places] == values[sources]).all() and not np.delete(results, places, 0).any()


@pytest.mark.skipif(not COMPILED, reason="Numba is switched off")
def test_lane_loads_and_stores_obey_the_bounds_check():
    load, values = lanes.loader(range(64)), np.arange(100, dtype=np.int8)
    move = numba.njit(lambda a, source, to: lanes.store(a, to, load(a, source)), boundscheck=True)
    move(values, 36, 0)
    assert values[63] == 99
    for places in (37, 0), (0, 37), (-1, 0):
        with pytest.raises(IndexError):
            move(values, *places)
