"""Precoders that need no feedback: none at all, Alamouti's code, and the perfect codes.

A perfect code sends n² symbols over n antennas and n uses. Each of n threads is n symbols, rotated
by a matrix whose rows are Galois conjugates, and laid on one cyclic diagonal of the codeword. What
wraps round is multiplied by a γ of unit modulus that is no norm of the rotation's field. The map is
unitary, and no two codewords differ by a singular matrix, however large the QAM.
"""

import functools
import itertools

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.lattice import rotation
from gr_upif.phy.precoding._entry import Knowledge, Precoder


def _identity(known: Knowledge) -> Array:
    columns = np.eye(known.link.tx, known.link.streams, dtype=np.complex64)
    return np.tile(columns, (len(known.channels), 1, 1))


def _golden() -> tuple[Array, complex]:
    theta = (1 + np.array([1, -1]) * 5**0.5) / 2
    alpha = 1 + 1j * (1 - theta)
    return np.column_stack([alpha, alpha * theta]) / 5**0.5, 1j


def _cubic() -> tuple[Array, complex]:
    """The prime 2 + i stays prime in Q(i, cos 2π/7), so this γ is no norm."""
    return rotation(3), (2 + 1j) / (2 - 1j)


def _quartic() -> tuple[Array, complex]:
    """Oggier, Rekaya, Belfiore and Viterbo's basis, as polynomials in θ = 2·cos(2π/15)."""
    theta = 2 * np.cos(2 * np.pi / 15 * np.array([1, 2, 4, 8]))
    basis = [[1 - 3j, 0, 1j, 0], [0, 1 - 3j, 0, 1j], [-1j, -3 + 4j, 0, 1 - 1j], [-1 + 1j, -3, 1, 1]]
    return np.vander(theta, increasing=True) @ np.transpose(basis) / 15**0.5, 1j


_CODES = {2: _golden, 3: _cubic, 4: _quartic}


@functools.cache
def _perfect_code(antennas: int) -> Array:
    """Φ, from a block's symbols to its samples, with the antenna running fastest."""
    n, (rows, gamma) = antennas, _CODES[antennas]()
    code = np.zeros((n, n, n, n), np.complex128)
    for use, antenna in itertools.product(range(n), repeat=2):
        code[use, antenna, (use - antenna) % n] = rows[antenna] * (gamma if antenna > use else 1)
    return code.reshape(n * n, n * n)


def _check_perfect(name: str, link: Link) -> None:
    n = link.tx
    if name == "golden" and n != 2:
        raise ValueError(
            f"golden is for 2 transmit antennas, not {n}: use perfect for 3 or 4, or none"
        )
    if n not in _CODES:
        raise ValueError(f"perfect is for 2 to 4 transmit antennas, not {n}: use none")
    if link.streams != n:
        raise ValueError(
            f"{name} sends a stream for each of the {n} antennas, not {link.streams}: give the link"
            f" {n} streams and at least as many receive antennas, or use none"
        )
    if link.length % n:
        raise ValueError(
            f"{name} spreads over {n} channel uses: give the link a length that is a multiple of"
            f" {n}, not {link.length}"
        )


def _both_antennas(known: Knowledge) -> Array:
    return np.tile(np.eye(2, dtype=np.complex64) / np.float32(2**0.5), (len(known.channels), 1, 1))


def _alamouti_code(_streams: int) -> Array:
    """Φ for (x₁, x₂) and then (−x₂*, x₁*). It conjugates, so it is in real form."""
    return np.vstack([np.eye(4), np.kron([[0, -1], [1, 0]], np.diag([1.0, -1.0]))])


def _check_alamouti(link: Link) -> None:
    if (link.tx, link.streams) != (2, 1) or link.length % 2:
        raise ValueError(
            "alamouti sends one stream from 2 antennas in pairs of channel uses: give the link"
            f" tx=2, streams=1 and an even length, not {link.tx}, {link.streams} and {link.length}"
        )
    if link.pilots:
        raise ValueError("alamouti needs both antennas' channels, but pilots show one: drop them")


def _perfect(name: str, summary: str) -> Precoder:
    check = functools.partial(_check_perfect, name)
    return _blind(name, summary, _identity, check, spreading=_perfect_code)


_blind = functools.partial(Precoder, needs_channel=False, diagonalizes=False)
NO_PRECODER = _blind("none", "a stream on each antenna", _identity)
SPACE_TIME_CODES = (
    _blind(
        "alamouti",
        "the orthogonal space-time code, for one stream",
        _both_antennas,
        _check_alamouti,
        spreading=_alamouti_code,
    ),
    _perfect("golden", "the space-time code of full rate for two antennas"),
    _perfect("perfect", "the same for two to four"),
)
