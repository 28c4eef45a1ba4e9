"""`LatticeSink`'s window, on the PyQt5 and pyqtgraph that GNU Radio's own widgets need."""

import time
from collections.abc import Callable, Sequence

import numpy as np
from PyQt5 import QtCore  # first, since pyqtgraph takes whichever Qt it finds imported

# isort: split
import pyqtgraph as pg

from gr_upif._types import Array
from gr_upif.experiments.plots import (
    AXIS_LABELS,
    COLOURS,
    CURVE_DB,
    LINE_WIDTHS,
    LOWEST_RATE,
    ErrorCurves,
    Picture,
)

_REDRAW_MS = 100
_MOST_PIXELS = 900  # across the regions
_LONGEST_CAPTION = 70  # characters on one line


class LatticeWidget(pg.GraphicsLayoutWidget):  # type: ignore[misc]
    def __init__(
        self,
        recent: Callable[[], Sequence[Array] | None],
        picture_of: Callable[[Array, float], Picture],
        hold: float,
    ) -> None:
        super().__init__()
        self._recent, self._picture_of = recent, picture_of
        self._hold, self._held_until, self._channel = hold, 0.0, b""
        self._shown: Sequence[Array] | None = None
        self._drawn: object = None
        self.setBackground("w")
        self.setMinimumSize(940, 480)
        self.heading = self.addLabel("Waiting for samples", 0, 0, colspan=2, color="k", size="13pt")
        self.planes = {name: _Plane(name) for name in ("MMSE", "IF")}
        for row, plane in enumerate(self.planes.values(), 1):
            self.addItem(plane, row, 0)
        self.addItem(rates := _Panel("Es/N0 (dB)", ""), 1, 1, rowspan=2)
        self.ci.layout.setColumnStretchFactor(0, 7)
        self.ci.layout.setColumnStretchFactor(1, 3)
        rates.setTitle("Symbol error rate on this channel", color="k", size="11pt")
        rates.setLogMode(y=True)
        rates.setRange(xRange=CURVE_DB[[0, -1]], yRange=(np.log10(LOWEST_RATE), 0), padding=0.01)
        rates.addLegend(offset=(10, -10), labelTextColor="k")
        self._marker = rates.addLine(x=0, pen="gray")
        self.curves = {}
        for name, colour in COLOURS.items():
            # Not quite opaque, or pyqtgraph 0.13.1 would fail on a curve of one point.
            pen = pg.mkPen(f"{colour}f0", width=LINE_WIDTHS[name])
            self.curves[name] = rates.plot(name=name, pen=pen, antialias=True)
        self._timer = QtCore.QTimer(self, singleShot=True, timeout=self._redraw)
        self._timer.start(_REDRAW_MS)

    def showEvent(self, event: object) -> None:
        """Companion's window scrolls its contents, and would open too small for them."""
        needed = (self.parentWidget() or self).minimumSizeHint() + QtCore.QSize(40, 40)
        self.window().resize(self.window().size().expandedTo(needed))
        super().showEvent(event)

    def _redraw(self) -> None:
        if not self._shown or time.monotonic() >= self._held_until:
            self._shown, self._held_until = self._recent(), time.monotonic() + self._hold
        if self._shown:
            self._draw(*self._shown)
        self._timer.start(_REDRAW_MS)  # only now, so that a slow machine still hears the sliders

    def _draw(self, vectors: Array, channels: Array, variances: Array) -> None:
        index = len(vectors) // 2 if self._hold else -1  # the last channel may have few points yet
        channel, variance = channels[index], float(variances[index])
        picture = self._picture_of(channel, variance)
        if channel.tobytes() != self._channel:
            self._channel, self._simulation = channel.tobytes(), ErrorCurves(picture)
        if (state := (self._channel, variance, self.planes["IF"].pixels())) != self._drawn:
            self._drawn = state
            self.heading.setText(picture.heading())
            self._marker.setValue(-10 * np.log10(max(variance, 1e-30)))
            for plane in self.planes.values():
                plane.draw(picture)
        # Estimates of one channel differ by less than the noise.
        is_alike = (abs(channels - channel) ** 2).mean(axis=(1, 2)) <= variance
        points = picture.project(vectors[is_alike])
        for plane in self.planes.values():
            plane.points.setData(*points.T)
        self._simulation.extend()
        for name, curve in self._simulation.curves().items():
            self.curves[name].setData(*curve)


class _Panel(pg.PlotItem):  # type: ignore[misc]
    def __init__(self, *labels: str) -> None:
        super().__init__(enableMenu=False)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        for side, label in zip(("bottom", "left"), labels, strict=True):
            axis = self.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setPen("k")
            axis.setTextPen("k")
            axis.setLabel(label)
        self.getAxis("left").setWidth(55)


class _Plane(_Panel):
    def __init__(self, receiver: str) -> None:
        super().__init__(*AXIS_LABELS)
        self._receiver, self._regions = receiver, pg.ImageItem(axisOrder="row-major")
        self.points = pg.ScatterPlotItem(size=3, pen=None, brush=COLOURS[receiver])
        self._lattice = pg.ScatterPlotItem(size=9, symbol="+", pen=None, brush="k")
        for item in self._regions, self.points, self._lattice:
            self.addItem(item)

    def pixels(self) -> tuple[int, int]:
        width, height = max(self.vb.width(), 2), max(self.vb.height(), 2)
        scale = min(_MOST_PIXELS / width, 1)
        return round(scale * width), max(round(scale * height), 2)

    def draw(self, picture: Picture) -> None:
        width, height = self.pixels()
        x, y = picture.reach(height / width)
        caption, size = picture.caption(self._receiver), "11pt"
        if len(caption) > _LONGEST_CAPTION:  # it would push the rates out of the window
            caption, size = caption.replace(" layer", "<br>layer"), "8pt"
        self.setTitle(caption, color="k", size=size)
        self._regions.setImage(picture.regions(self._receiver, width, height), levels=(0, 255))
        self._regions.setRect(QtCore.QRectF(-x, -y, 2 * x, 2 * y))
        self._lattice.setData(*picture.lattice().T)
        self.setRange(xRange=(-x, x), yRange=(-y, y), padding=0)
