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
