"""What a sweep found, its file and its plot."""

from gr_upif.experiments.results._axes import RATES, X_AXES, Y_AXES, above_es_n0, usual_x, y_axis
from gr_upif.experiments.results._checkpoint import Checkpoint
from gr_upif.experiments.results._figure import new_figure, own_axes, save_figure, set_legend
from gr_upif.experiments.results._format import MAX_LABEL, as_csv, checked_label
from gr_upif.experiments.results._limits import rate_form
from gr_upif.experiments.results._plot import plot
from gr_upif.experiments.results._reader import read_results
from gr_upif.experiments.results._results import Curve, Point, Results
from gr_upif.experiments.results._settings import described
from gr_upif.experiments.results._summary import (
    curve_cells,
    curve_columns,
    heading,
    place,
    point_table,
)

__all__ = [
    "MAX_LABEL",
    "RATES",
    "X_AXES",
    "Y_AXES",
    "Checkpoint",
    "Curve",
    "Point",
    "Results",
    "above_es_n0",
    "as_csv",
    "checked_label",
    "curve_cells",
    "curve_columns",
    "described",
    "heading",
    "new_figure",
    "own_axes",
    "place",
    "plot",
    "point_table",
    "rate_form",
    "read_results",
    "save_figure",
    "set_legend",
    "usual_x",
    "y_axis",
]
