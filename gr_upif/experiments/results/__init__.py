"""What a sweep found, and its file."""

from gr_upif.experiments.results._file import MAX_LABEL, as_csv, checked_label, file_rows
from gr_upif.experiments.results._record import Curve, Point, PointState, Record
from gr_upif.experiments.results._results import Checkpoint, Results, read_results
from gr_upif.experiments.results._summary import Table, crossing_table, heading, point_table
from gr_upif.experiments.results._words import (
    RATES,
    X_AXES,
    Y_AXES,
    above_es_n0,
    csit_words,
    described,
    distinguishing,
    usual_x,
    value_text,
    x_label,
    y_axis,
)
