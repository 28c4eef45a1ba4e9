"""Figures, their legends and their files."""

import math
import sys
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gr_upif._files import PathLike, is_foreign, saving
from gr_upif._settings import install_command, real_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Downward triangles are kept for upper bounds.
MARKERS = "osD^PX<"
_INCHES, _DPI = (7.0, 4.8), 120
# A figure narrower than this is for a paper's column.
_NARROW_INCHES, _NARROW_POINTS, _PRINT_DPI = 5, 8, 300
_MARK, _MARK_KEYS = "Drawn by gr-upif", {"png": "Software", "pdf": "Creator", "svg": "Creator"}


def new_figure(inches: tuple[float, float], dpi: int) -> "Figure":
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ImportError(f"plots need matplotlib: {install_command('matplotlib')}") from None
    return Figure(figsize=inches, dpi=dpi, layout="constrained")


class Panel:
    """The user's axes, or else those of a new figure, which we may then lay out as we like."""

    def __init__(self, axes: "Axes | None", width: float | None) -> None:
        if axes and width is not None:
            raise ValueError("width is for a new figure: with axes, size their figure yourself")
        inches = _INCHES
        if width is not None:
            inches = real_number("width", width, 2, 40), min(0.8 * width, _INCHES[1])
        self.axes: Any = axes or shown_figure(inches).add_subplot()
        self._is_ours, self._is_narrow = not axes, inches[0] < _NARROW_INCHES

    def finish(
        self,
        handles: list[Any],
        labels: list[str],
        out: PathLike | None,
        formulas: Collection[str] = (),
    ) -> "Axes":
        """Add the legend, and save. Only in `formulas` does "$" start LaTeX, and "_" hides none."""
        axes: Axes = self.axes
        axes.grid(True, alpha=0.3)
        legend = axes.legend(handles, ["-"] * len(handles), handlelength=3, **self._room(labels))
        for handle, text, label in zip(handles, legend.get_texts(), labels, strict=True):
            handle.set_label(label)
            text.set(text=label, parse_math=label in formulas)
        if self._is_narrow:
            axes.tick_params(which="both", labelsize=_NARROW_POINTS)
            for text in axes.title, axes.xaxis.label, axes.yaxis.label:
                text.set_fontsize(_NARROW_POINTS)
            # The ticks follow the layout, which must then follow their labels.
            self.axes.figure.draw_without_rendering()
        if out is not None:
            save_figure(axes.figure, out)
        return axes

    def _room(self, labels: list[str]) -> dict[str, Any]:
        """The legend's place. A long one would hide the curves, so the figure grows below them."""
        from matplotlib import rcParams

        usual = 0.85 * rcParams["font.size"], 300, 0.062 * rcParams["font.size"]
        points, most, gap = (_NARROW_POINTS - 1, 60, 0.55) if self._is_narrow else usual
        longest, figure = max(map(len, labels)), self.axes.figure
        if not self._is_ours or len(labels) * longest <= most:
            return {"fontsize": points, "ncols": 2 if len(labels) > 12 else 1}
        width, height = figure.get_size_inches()
        columns = max(int(72 * width / points / (0.55 * longest + 6)), 1)  # in ems, with the handle
        figure.set_figheight(height + math.ceil(len(labels) / columns) * 1.5 * points / 72)
        below = {"loc": "upper center", "bbox_to_anchor": (0.45, -gap / height), "frameon": False}
        return {"fontsize": points, "ncols": columns, **below}


def shown_figure(inches: tuple[float, float]) -> "Figure":
    """In a notebook it is pyplot's, since it shows no others. Elsewhere no window opens."""
    figure = new_figure(inches, _DPI)
    if "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel"):
        from matplotlib import pyplot

        # Where matplotlib 3.6 loads that backend itself, it shows nothing until the next cell.
        if (
            "matplotlib_inline.backend_inline" not in sys.modules
            and "inline" in pyplot.get_backend()
        ):
            sys.modules["IPython"].get_ipython().enable_matplotlib("inline")
        figure = pyplot.figure(figsize=inches, dpi=_DPI, layout="constrained")
    return figure


def save_figure(figure: Any, path: PathLike) -> None:
    """Whole or not at all. A name without a suffix gets .png."""
    import matplotlib

    path = Path(path) if Path(path).suffix else Path(path).with_suffix(".png")
    kind = path.suffix[1:].lower()
    options: dict[str, Any] = {"metadata": {_MARK_KEYS[kind]: _MARK}} if kind in _MARK_KEYS else {}
    if figure.get_figwidth() < _NARROW_INCHES:
        options["dpi"] = _PRINT_DPI
    # Publishers refuse the Type 3 fonts that a PDF has by default.
    with saving(path) as file, matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(file, format=kind, **options)


def is_foreign_figure(path: Path) -> bool:
    """Whether a file is there that `save_figure` did not write."""
    return is_foreign(path, _MARK.encode())
