"""Figures, their legends and their files."""

import os
import sys
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gr_upif._files import saving
from gr_upif._settings import install_command

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_INCHES, _DPI = (7, 4.8), 120


def new_figure(inches: tuple[float, float], dpi: int) -> "Figure":
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ImportError(f"plots need matplotlib: {install_command('matplotlib')}") from None
    return Figure(figsize=inches, dpi=dpi, layout="constrained")


def own_axes() -> "Axes":
    """In a notebook they are pyplot's, since it shows no others. Elsewhere no window opens."""
    figure = new_figure(_INCHES, _DPI)
    if "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel"):
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=_INCHES, dpi=_DPI, layout="constrained")
    return figure.add_subplot()


def set_legend(
    axes: "Axes", handles: list[Any], labels: list[str], formulas: Collection[str] = ()
) -> None:
    """Only in the labels among `formulas` does "$" start LaTeX, and "_" hides none."""
    columns = 1 + (len(handles) > 12)
    legend = axes.legend(
        handles, ["-"] * len(handles), fontsize="small", handlelength=3, ncols=columns
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=label in formulas)


def save_figure(figure: Any, path: str | os.PathLike[str]) -> None:
    """Whole or not at all. A name without a suffix gets .png."""
    import matplotlib

    path = Path(path) if Path(path).suffix else Path(path).with_suffix(".png")
    # Publishers refuse the Type 3 fonts that a PDF has by default.
    with saving(path) as file, matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(file, format=path.suffix[1:])
