import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.image import imread

from gr_upif import Link
from gr_upif.cli import main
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


@pytest.mark.parametrize("y", ["cer", "ber"])
def test_no_line_passes_through_a_rate_from_one_or_two_errors(y):
    results = sweep(Link(), range(10, 30), codewords=300, seed=1)
    few = [[p.es_n0_db, getattr(p, y)] for p in results.points if 0 < p.codeword_errors < 3]
    curve, *marks = plot(results, y=y).lines
    assert curve.get_xdata().tolist() == [
        p.es_n0_db for p in results.points if p.codeword_errors > 2
    ]
    assert few and few == [m.get_xydata()[0].tolist() for m in marks if m.get_mfc() == "white"]


def test_an_envelope_is_each_schemes_best_throughput(tmp_path, capsys):
    links, levels = [Link(qam=qam, length=100) for qam in (4, 16, 64)], [5, 15, 25, 35]
    codes = ["conv-1/2", "conv-3/4"]
    options = {"k_factor": [0, 5], "codewords": 30, "seed": 1, "out": tmp_path / "r.csv"}
    results = sweep(links, levels, ["none", "svd"], "soft-mmse", fec=codes, **options)
    best = results.to_pandas().groupby(["precoder", "k_factor", "es_n0_db"]).throughput.max()
    axes = plot(results, envelope=True)
    assert len(axes.lines) == 4 and axes.get_title() == "2×2"
    for line, text in zip(axes.lines, axes.get_legend().get_texts(), strict=True):
        precoder, _, _, k = text.get_text().split()
        assert line.get_xydata().tolist() == list(map(list, best[precoder, float(k)].items()))
    assert main(["plot", str(tmp_path / "r.csv"), "--envelope"]) == 0
    assert f"{best['svd', 5, 25]:.2f}" in capsys.readouterr().out
    with pytest.raises(ValueError, match="of the throughput"):
        plot(results, envelope=True, y="cer")


def test_an_envelope_does_not_dip_where_only_a_worse_rate_has_a_point():
    results = sweep([Link(qam=4), Link(qam=64)], [30, 40], x="eb-n0", codewords=100, seed=1)
    low, high = results.curves
    assert high.points[0].es_n0_db < low.points[1].es_n0_db < high.points[1].es_n0_db
    expected = [point.es_n0_db for point in (low.points[0], *high.points)]
    assert plot(results, envelope=True).lines[0].get_xdata().tolist() == expected


def test_a_figure_for_a_column_has_that_width_and_nothing_outside_it(tmp_path):
    results = sweep(Link(), [10, 15], ["type2", "svd"], ["if", "ml"], k_factor=[0, 3], codewords=99)
    axes = plot(results, width=3.5, out=tmp_path / "a.png")
    image = imread(tmp_path / "a.png")
    assert image.shape[1] == 3.5 * 300 and axes.xaxis.label.get_fontsize() == 8
    assert np.all(image[[0, -1]] == 1) and np.all(image[:, [0, -1]] == 1)
    assert axes.get_legend().get_window_extent().y1 < axes.get_window_extent().y0


@pytest.mark.parametrize("out", [[], ["--out", "r"]])
def test_another_programs_picture_is_replaced_only_by_name(out, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    sweep(Link(), 10, codewords=10, out="r.csv")
    (tmp_path / "r.png").write_bytes(b"a photograph")
    assert main(["plot", "r.csv", *out]) == 1
    assert "give --out r.png" in capsys.readouterr().err
    assert (tmp_path / "r.png").read_bytes() == b"a photograph"
    assert main(["plot", "r.csv", "--out", "r.png"]) == main(["plot", "r.csv", *out]) == 0


def test_chosen_curves_have_a_colour_for_each_receiver_and_dashes_for_each_precoder():
    results = sweep(Link(), 10, ["none", "svd"], ["zf", "if"], k_factor=[0, 3], codewords=99)
    chosen = [curve for curve in results.curves if curve.settings["k_factor"]]
    with matplotlib.rc_context({"font.size": 20}):
        axes = plot(*chosen)
    lines, labels = axes.get_legend_handles_labels()
    assert labels == ["none zf", "none if", "svd zf", "svd if"]
    assert [line.get_ydata()[0] for line in lines] == [curve.points[0].cer for curve in chosen]
    assert [line.get_color() + line.get_ls() for line in lines] == ["C0-", "C1-", "C0--", "C1--"]
    assert axes.get_legend().get_texts()[0].get_fontsize() == 17


def test_chosen_curves_are_all_drawn_and_in_the_order_of_their_labels():
    first, again = (sweep(Link(), 10, "none", ["zf", "ml"], codewords=99, seed=1) for _ in range(2))
    for other in first, again:
        chosen = [first.curve("none", "ml"), other.curve("none", "zf")]
        lines, labels = plot(*chosen, labels=["ML", "ZF"]).get_legend_handles_labels()
        assert labels == ["ML", "ZF"]
        assert [line.get_ydata()[0] for line in lines] == [curve.points[0].cer for curve in chosen]


@pytest.mark.parametrize(("sounding", "words"), [(0, ", perfect CSIT"), (4, "")])
def test_with_pilots_it_is_said_that_the_transmitter_still_knows_the_channel(sounding, words):
    options = {"subcarriers": 4, "frame_bytes": 9, "codewords": 2, "sounding": sounding}
    results = sweep(Link(pilots=4), 10, "svd", "soft-mmse", **options)
    assert plot(results).get_title() == f"2×2, 16-QAM, tdl-a, pilots 4{words}"
    assert ("perfect CSIT" in results._repr_html_()) == bool(words)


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
