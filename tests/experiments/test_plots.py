import sys
from xml.etree import ElementTree

import matplotlib
import pytest

from gr_upif import Link
from gr_upif.experiments import plot, sweep


def test_points_intervals_and_bounds_are_drawn_where_they_lie():
    results = sweep(Link(), [10, 15, 60], codewords=1000, seed=1)
    *measured, clean = results.points
    axes = plot(results)
    curve, bound = axes.lines
    assert curve.get_xydata().tolist() == [[p.es_n0_db, p.cer] for p in measured]
    assert (bound.get_marker(), bound.get_xydata().tolist()) == ("v", [[60, clean.cer_high]])
    bars = [bar[:, 1].tolist() for bar in axes.collections[0].get_segments()]
    assert bars == [[p.cer_low, p.cer_high] for p in measured]
    assert axes.get_yscale() == "log"


def test_names_stay_text(tmp_path):
    label, path, image = r"$\bad{$ <b>", tmp_path / "_a$b$.csv", tmp_path / "curves.svg"
    sweep(Link(), 10, codewords=100, out=path)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        plot(sweep(Link(), 10, codewords=100, label=label), path, title="$x^$", out=image)
    words = {element.text for element in ElementTree.parse(image).iter()}
    assert {f"{label}: type2 if", "_a$b$: type2 if", "$x^$"} <= words


def test_without_matplotlib_the_error_names_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(ImportError, match=r"pip install 'matplotlib' numpy=="):
        plot(sweep(Link(), 10, codewords=10))
