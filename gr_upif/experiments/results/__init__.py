"""What a sweep found, and its file."""

from gr_upif.experiments.results._axes import (
    RATES,
    X_AXES,
    Y_AXES,
    above_es_n0,
    usual_x,
    x_label,
    y_axis,
)
from gr_upif.experiments.results._checkpoint import Checkpoint
from gr_upif.experiments.results._format import MAX_LABEL, as_csv, checked_label
from gr_upif.experiments.results._record import Curve, Point, Record
from gr_upif.experiments.results._results import Results, read_results
from gr_upif.experiments.results._settings import described, distinguishing, value_text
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
    "Record",
    "Results",
    "above_es_n0",
    "as_csv",
    "checked_label",
    "curve_cells",
    "curve_columns",
    "described",
    "distinguishing",
    "heading",
    "place",
    "point_table",
    "read_results",
    "usual_x",
    "value_text",
    "x_label",
    "y_axis",
]
