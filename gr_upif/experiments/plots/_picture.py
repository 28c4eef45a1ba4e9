"""The picture of integer forcing on one channel of two streams, for any toolkit and in matplotlib.

A real G acts alike on I and Q, so the I rail is a plane of its own. Any other G makes one lattice
of both rails, and the picture is the plane through it in which only the I levels change.
"""

from __future__ import annotations

import functools
import itertools
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from gr_upif import phy
from gr_upif._files import PathLike
from gr_upif._settings import real_number, switch
from gr_upif._types import Array
from gr_upif.experiments.plots._figure import save_figure, shown_figure
from gr_upif.phy.algebra import in_real_form, matrix_stack, real_form
from gr_upif.phy.channels import noise_variance
from gr_upif.phy.modulation import Constellation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLOURS = {"MMSE": "#d55e00", "IF": "#0072b2", "ML": "#000000"}
AXIS_LABELS = "Strong subchannel, y₁", "Weak, y₂"
CURVE_DB = np.arange(0, 41, 2.0)
LOWEST_RATE = 1e-5
LINE_WIDTHS = {"MMSE": 4, "IF": 2, "ML": 1}  # so that curves which coincide all show
POINTS = 1500  # received ones, to draw

# By the parity of the two levels, so that neighbouring regions differ.
_SHADES = np.array([[233, 222, 243], [253, 229, 196], [207, 228, 245], [213, 237, 208]], np.uint8)
_BORDER = 130  # a grey
_ENOUGH_ERRORS, _MOST_VECTORS, _BATCH = 100, 300_000, 4000
_INCHES, _PIXELS = (10.0, 4.4), (1000, 250)


class Picture:
    """An effective channel (rx, 2), or one in real form with `mixes_iq`, at a noise variance."""

    def __init__(
        self, channel: Array, qam: int, variance: float, successive: bool, mixes_iq: bool = False
    ) -> None:
        self._channel, self._qam, self._variance = channel, qam, variance
        self._successive, self._mixes_iq = successive, mixes_iq
        self._model = channel if mixes_iq else real_form(channel[np.newaxis])[0]
        labels = list(itertools.product((0, 1), repeat=qam.bit_length() - 1))
        self._symbols = phy.modulate(labels, qam).ravel()
        self._levels = np.unique(self._symbols.real)
        self._axes = _plane_of(self._model[:, ::2])
        self._basis = self._axes.T @ self._model[:, ::2]

    def lattice(self) -> Array:
        """The points (count, 2) that would arrive without noise."""
        return np.asarray(list(itertools.product(self._levels, repeat=2)) @ self._basis.T)

    def project(self, received: Array) -> Array:
        """Vectors (count, rx) as points of the plane, less what their Q levels add to it."""
        quadrature = self._decide("ML", received, self._variance).imag
        return np.asarray((_rails(received) - quadrature @ self._model[:, 1::2].T) @ self._axes)

    def reach(self, aspect: float) -> tuple[float, float]:
        """Half the sides of a view of this height over width, which no rotation changes."""
        gains = np.linalg.norm(self._basis, axis=1)
        x, y = 1.5 * self._levels[-1] * gains + np.sqrt(self._variance) + 1e-9
        return max(x, y / aspect), max(x * aspect, y)

    def regions(self, receiver: str, width: int, height: int) -> Array:
        """That view as RGB rows from the bottom up, shaded by what the receiver itself decides."""
        x, y = self.reach(height / width)
        pixels = np.dstack(np.meshgrid(np.linspace(-x, x, width), np.linspace(-y, y, height)))
        inner = np.full(2, abs(self._symbols.imag).min())  # the Q level of this plane
        rails = pixels.reshape(-1, 2) @ self._axes.T + self._model[:, 1::2] @ inner
        decided = self._decide(receiver, rails.view(complex), self._variance).real
        levels = np.searchsorted(self._levels, decided - 1e-3).reshape(height, width, 2)
        image = _SHADES[levels % 2 @ (1, 2)]
        image[1:][np.diff(levels, axis=0).any(axis=2)] = _BORDER
        image[:, 1:][np.diff(levels, axis=1).any(axis=2)] = _BORDER
        return np.asarray(image)

    def heading(self) -> str:
        strong, weak = np.linalg.svd(self._model, compute_uv=False)[[0, -1]]
        with np.errstate(divide="ignore"):
            es_n0_db = -10 * np.log10(self._variance)
        text = f"Singular values {strong:.2f} and {weak:.2f}, at an Es/N0 of {es_n0_db:.1f} dB"
        is_slice = abs(self._model[:, ::2].T @ self._model[:, 1::2]).max() > 1e-3 * strong**2
        return f"{text}. This slice of the I levels hides some errors" if is_slice else text

    def caption(self, receiver: str) -> str:
        """What MMSE or IF rounds, which is a row of A for each layer, and at what SNR."""
        is_if = receiver == "IF"
        integers, _, noise = phy.integer_forcing(
            self._channel,
            self._variance,
            successive=self._successive and is_if,
            integers=None if is_if else np.eye(2),
            mixes_iq=self._mixes_iq,
        )
        rows = ", ".join(f"[{', '.join(map(_gaussian, row))}]" for row in integers)
        with np.errstate(divide="ignore"):
            snr = [f"{-10 * np.log10(each):.1f}" for each in noise[:: 4 // len(integers)]]
        name = "Integer forcing" if is_if else receiver
        return f"{name}: A = [{rows}], layer SNRs {', '.join(snr)} dB".replace("-", "−")

    def transmit(
        self, rng: np.random.Generator, count: int, variance: float
    ) -> tuple[Array, Array]:
        """Random symbols (count, 2), and what arrives of them."""
        sent = rng.choice(self._symbols, (count, 2))
        noise = rng.normal(0, np.sqrt(variance / 2), (count, len(self._model)))
        return sent, (_rails(sent) @ self._model.T + noise).view(complex)

    def errors(self, rng: np.random.Generator, count: int, variance: float) -> list[int]:
        """The wrong symbols of each receiver in `COLOURS`, on the same random vectors."""
        sent, received = self.transmit(rng, count, variance)
        decided = (self._decide(receiver, received, variance) for receiver in COLOURS)
        return [int((abs(each - sent) > 1e-3).sum()) for each in decided]

    def _decide(self, receiver: str, received: Array, variance: float) -> Array:
        if receiver == "ML":
            return phy.detect_ml(received, self._channel, self._qam)
        forcing = functools.partial(phy.detect_if, successive=self._successive)
        detect = forcing if receiver == "IF" else phy.detect_linear
        return detect(received, self._channel, self._qam, variance)


class ErrorCurves:
    """Symbol error rates over `CURVE_DB` on a picture's channel, simulated a little at a time."""

    def __init__(self, picture: Picture, seed: int | None = None) -> None:
        self._picture, self._rng = picture, np.random.default_rng(seed)
        self._errors = np.zeros((len(CURVE_DB), len(COLOURS)))
        self._vectors = np.zeros(len(CURVE_DB))

    def extend(self) -> bool:
        """Add a batch to each point that is still unsure. False once there is none."""
        is_unsure = (self._errors < _ENOUGH_ERRORS).any(axis=1) & (self._vectors < _MOST_VECTORS)
        # A receiver that has not yet erred at one Es/N0 will hardly do so at the next.
        is_unsure[1:] &= ((self._errors[:-1] > 0) & (self._errors[1:] < _ENOUGH_ERRORS)).any(axis=1)
        for index in np.flatnonzero(is_unsure | (self._vectors == 0)):
            variance = noise_variance(CURVE_DB[index])
            self._errors[index] += self._picture.errors(self._rng, _BATCH, variance)
            self._vectors[index] += _BATCH
        return bool(is_unsure.any())

    def curves(self) -> dict[str, tuple[Array, Array]]:
        """For each receiver, the values of Es/N0 in dB at which it has erred, and its rates."""
        return {
            name: (CURVE_DB[errors > 0], errors[errors > 0] / (2 * self._vectors[errors > 0]))
            for name, errors in zip(COLOURS, self._errors.T, strict=True)
        }


def plot_lattice(
    channel: ArrayLike,
    qam: int = 16,
    es_n0_db: float = 25.0,
    *,
    successive: bool = True,
    seed: int = 0,
    out: PathLike | None = None,
) -> dict[str, Axes]:
    """Draw what MMSE and integer forcing make of one channel, as `LatticeSink` does.

    If G mixes I and Q, as a complex one does, the picture is a slice of four dimensions in which
    only the I levels change. The curves then count errors that it cannot show.

    Args:
        channel: The effective channel G of two streams, (rx, 2), as from `phy.effective_channel`.
        successive: As for `IfReceiver`. False gives the paper's receiver.
        seed: For the symbols and the noise.
        out: A file to save the figure in.

    Returns:
        The axes of the panels "MMSE", "IF" and "rates".
    """
    mixes_iq, matrix = in_real_form(channel, False), np.asarray(channel)
    if matrix.ndim != 2 or matrix.shape[1] != 2 * (1 + mixes_iq):
        raise ValueError(f"channel must be one matrix (rx, 2), not of shape {matrix.shape}")
    matrix_stack("channel", matrix, np.complex64)
    variance = noise_variance(real_number("es_n0_db", es_n0_db, -100, 200))
    successive = switch("successive", successive)
    picture = Picture(matrix, Constellation(qam).qam, variance, successive, mixes_iq)
    points = picture.project(picture.transmit(np.random.default_rng(seed), POINTS, variance)[1])

    figure = shown_figure(_INCHES)
    figure.suptitle(picture.heading())
    panels = figure.subplot_mosaic([["MMSE", "rates"], ["IF", "rates"]], width_ratios=(2.3, 1))
    x, y = picture.reach(_PIXELS[1] / _PIXELS[0])
    for name in "MMSE", "IF":
        axes = panels[name]
        axes.imshow(picture.regions(name, *_PIXELS), origin="lower", extent=(-x, x, -y, y))
        axes.plot(*points.T, ".", color=COLOURS[name], markersize=2, markeredgewidth=0)
        axes.plot(*picture.lattice().T, "k+", markersize=5)
        axes.set(xlim=(-x, x), ylim=(-y, y), ylabel=AXIS_LABELS[1])
        axes.set_title(picture.caption(name), fontsize="medium")
    panels["IF"].set_xlabel(AXIS_LABELS[0])

    axes, simulation = panels["rates"], ErrorCurves(picture, seed)
    while simulation.extend():
        pass
    for name, curve in simulation.curves().items():
        axes.semilogy(*curve, color=COLOURS[name], linewidth=0.8 * LINE_WIDTHS[name], label=name)
    axes.axvline(es_n0_db, color="grey", linewidth=1)
    axes.set(xlim=CURVE_DB[[0, -1]], ylim=(LOWEST_RATE, 1), xlabel="Es/N0 (dB)")
    axes.set_title("Symbol error rate", fontsize="medium")
    axes.grid(True, alpha=0.3)
    axes.legend(loc="lower left")
    if out is not None:
        save_figure(figure, out)
    return panels


def _plane_of(columns: Array) -> Array:
    """Two orthonormal axes that span the columns, the stronger first."""
    axes, (strong, weak), _ = np.linalg.svd(columns, full_matrices=False)
    rows = np.flatnonzero(columns.any(axis=1))
    if len(rows) == 2 and weak > 0.999 * strong:  # any axes would do, and these show the rotation
        return np.eye(len(columns))[:, rows]
    return np.asarray(axes * np.sign(axes[abs(axes).argmax(axis=0), (0, 1)]))


def _rails(vectors: ArrayLike) -> Array:
    return np.ascontiguousarray(vectors, complex).view(float)


def _gaussian(integer: complex) -> str:
    real, imaginary = round(integer.real), round(integer.imag)
    return str(complex(real, imaginary)).strip("()") if imaginary else str(real)
