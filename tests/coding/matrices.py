"""Parity-check matrices, expanded and written by their definitions."""

import numpy as np


def expanded(prototype, lifting):
    eye = np.eye(lifting, dtype=np.uint8)
    return np.block([[np.roll(eye, s, axis=1) * (s >= 0) for s in row] for row in prototype])


def gallager(length, seed=0):
    """A random (3, 6) code, with redundant checks and no structure."""
    band, rng = np.eye(length // 6, dtype=np.uint8).repeat(6, axis=1), np.random.default_rng(seed)
    return np.vstack([band[:, rng.permutation(length)] for _ in range(3)])


def alist(matrix, padded=True):
    lists = [[np.flatnonzero(line) + 1 for line in lines] for lines in (matrix.T, matrix)]
    most = [max(map(len, side)) for side in lists]
    lines = [matrix.shape[::-1], most, *([len(line) for line in side] for side in lists)]
    for side, width in zip(lists, most, strict=True):
        lines += [[*line, *[0] * (width - len(line)) * padded] for line in side]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def rank(matrix):
    basis = []
    for row in matrix:
        value = int("".join(map(str, row)), 2)
        for other in basis:
            value = min(value, value ^ other)
        basis += [value] * (value > 0)
    return len(basis)


def obeys(matrix, words):
    return not (words.astype(np.float32) @ matrix.T.astype(np.float32) % 2).any()


def raptor_like(lifting=32):
    """Shaped as 5G's are: a dense core, then light checks that lean on the first two columns."""
    rng, pattern = np.random.default_rng(0), np.eye(42, 52, 10, bool)
    pattern[:4, :10] = (np.arange(4)[:, None] + np.arange(10)) % 4 > 0
    pattern[1:4, 10:13] |= np.eye(3, dtype=bool)
    for row in range(4, 42):
        pattern[row, [row % 2, *rng.choice(np.arange(2, 14), 2, replace=False)]] = True
    return np.where(pattern, rng.integers(0, lifting, pattern.shape), -1)


def sum_product(prototype, lifting, llrs, iterations=20):
    """Layered, in floating point. LLRs are log P(1)/P(0), and it returns every bit."""
    totals, messages = -np.array(llrs.T, np.float32, order="C"), [0] * len(prototype)
    for _ in range(iterations):
        for row, shifts in enumerate(prototype):
            columns = np.flatnonzero(shifts >= 0)[:, None]
            places = columns * lifting + (np.arange(lifting) + shifts[columns]) % lifting
            inputs = totals[places] - messages[row]
            halves = np.tanh(inputs / 2)
            halves[halves == 0] = 1e-9
            messages[row] = 2 * np.arctanh((halves.prod(0) / halves).clip(-0.999999, 0.999999))
            totals[places] = inputs + messages[row]
    return totals.T < 0
