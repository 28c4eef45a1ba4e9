"""Any setting as a list."""

import csv
import dataclasses
import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest

from gr_upif import Link, coding
from gr_upif.cli import main
from gr_upif.experiments import plot, read_results, sweep, sweep_frames
from gr_upif.experiments.trials import Tally

SMALL = {"codewords": 500, "errors": 0, "seed": 1, "workers": 1}
FIXTURES = Path(__file__).parents[1] / "fixtures" / "0.3"
CORRELATION = np.array([[1, 0.5j], [-0.5j, 1]])


class Repetition(coding.Code):
    def coded_length(self, length):
        return 2 * length

    def encode(self, bits):
        return np.tile(bits, 2)

    def decode(self, llrs):
        return llrs.reshape(len(llrs), 2, -1).sum(axis=1) > 0


def keyhole(rng, count, rx, tx, frequencies):
    left, right = (rng.normal(size=(count, *shape, 2)) @ [1, 1j] for shape in [(rx, 1), (1, tx)])
    return left @ right / 2


def counts(curve):
    return [(point.codewords, point.codeword_errors, point.bit_errors) for point in curve.points]


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


@pytest.fixture(scope="module")
def grid():
    return sweep(Link(), [10, 15], "type2", ["if", "zf"], k_factor=[0, 10], **SMALL)


def test_a_grid_has_the_counts_of_its_separate_sweeps():
    links, ks, correlations = [Link(), Link(pilots=4)], [0, 3], [0.7, CORRELATION]
    results = sweep(links, 15, k_factor=ks, rx_correlation=correlations, **SMALL)
    assert len({tuple(counts(curve)) for curve in results.curves}) == 8
    for link, k, correlation in itertools.product(links, ks, correlations):
        settings = {"k_factor": k, "rx_correlation": correlation}
        (alone,) = sweep(link, 15, **settings, **SMALL).curves
        assert counts(results.curve("type2", "if", pilots=link.pilots, **settings)) == counts(alone)


def test_settings_share_their_random_numbers():
    results = sweep(Link(), 15, tx_correlation=[0, 1e-9], k_factor=[0, 1e-19], **SMALL)
    assert len({tuple(counts(curve)) for curve in results.curves}) == 1


def test_a_grid_grows_from_a_plain_sweep_and_keeps_what_it_has(tmp_path):
    out, seen = tmp_path / "r.csv", []
    plain = sweep(Link(), 15, out=out, **SMALL)
    more = {"user_power_db": [None, (0, -6.5)], "tx_correlation": [0, CORRELATION]}
    grown = sweep(Link(), 15, out=out, progress=seen.append, **more, **SMALL)
    assert counts(seen[0].curves[0]) == counts(plain.curves[0])
    assert grown == sweep(Link(), 15, **more, **SMALL) == read_results(out)
    with pytest.raises(ValueError, match="different sweep"):
        sweep(Link(), 15, out=out, **SMALL)


def test_what_cannot_work_is_skipped_but_a_mistake_is_refused():
    codes = [None, "conv-1/2"]
    with pytest.warns(UserWarning, match="skipped type2") as caught:
        results = sweep(Link(length=20), 10, "type2", ["zf", "soft"], fec=codes, **SMALL)
    assert [(c.receiver, c.settings["fec"]) for c in results.curves] == [
        ("zf", None),
        ("soft", "conv-1/2"),
    ]
    assert {warning.filename for warning in caught} == {__file__}
    for mistake in {"k_factor": [1, -1]}, {"fec": [None, "conv"]}, {"receivers": ["zf", "fz"]}:
        with pytest.raises(ValueError, match="must be"):
            sweep(Link(), 10, **mistake)
    with pytest.raises(TypeError, match="k_facter"):
        sweep(Link(), 10, k_facter=1)
    with pytest.raises(ValueError, match="1 to 2000 points"):
        sweep(Link(), range(50), k_factor=range(10**12))


def test_a_curve_is_found_by_its_settings(grid):
    assert grid.curve("type2", "zf", k_factor=10).settings == {"k_factor": 10}
    assert grid.settings["k_factor"] == [0, 10]
    with pytest.raises(ValueError, match="give k_factor too"):
        grid.curve("type2", "zf")


def test_the_data_frame_has_every_count_and_setting(grid):
    frame = grid.to_pandas()
    assert frame["cer"].tolist() == [point.cer for point in grid.points]
    assert frame["k_factor"].tolist() == [point.settings["k_factor"] for point in grid.points]
    assert {"tx", "qam", "seed", *grid.settings} - set(frame) == {"errors"}


def test_saving_loses_nothing(grid, tmp_path):
    out = tmp_path / "r.csv"
    grid.save(out)
    assert read_results(out) == grid
    with pytest.raises(ValueError, match="different sweep"):
        sweep(Link(), 10, **SMALL).save(out)
    states = {c: dataclasses.replace(state, tally=Tally()) for c, state in grid._states.items()}
    empty = dataclasses.replace(grid, _states=states)
    with pytest.raises(ValueError, match="holds more of this sweep"):
        empty.save(out)
    assert read_results(out) == grid


def test_the_notebooks_table_keeps_a_label_as_text(grid):
    page = dataclasses.replace(grid, label="<script>")._repr_html_()
    assert (page.count("<tr>"), "<script>" in page) == (9, False)


def test_any_setting_is_an_axis_and_the_legend_names_what_differs(grid):
    assert legend(plot(grid))[:2] == ["type2 if, K 0", "type2 if, K 10"]
    axes = plot(grid, x="k_factor")
    assert legend(axes)[:2] == ["type2 if, Es/N0 10 dB", "type2 if, Es/N0 15 dB"]
    expected = [[k, grid.curve("type2", "if", k_factor=k).points[0].cer] for k in (0, 10)]
    assert axes.lines[0].get_xydata().tolist() == expected


def test_settings_that_follow_from_the_axis_split_no_curve():
    results = sweep([Link(2, 2), Link(3, 3)], [10, 14], x="snr", **SMALL)
    assert legend(plot(results)) == ["2×2", "3×3"]
    axes = plot(results, x="rx")
    assert legend(axes) == ["SNR 10 dB", "SNR 14 dB"]
    assert axes.get_title() == "16-QAM, type2 if"


def test_labels_are_the_users_and_bounds_are_explained():
    results = sweep(Link(), [10, 100], ["svd", "type2"], **SMALL)
    axes = plot(results, labels={"type2 if": r"$P_{II}$"})
    assert legend(axes) == ["svd if", "$P_{II}$", "95% upper bound"]
    assert [text.get_parse_math() for text in axes.get_legend().get_texts()] == [False, True, False]
    with pytest.raises(ValueError, match="one for each of the 2 curves"):
        plot(results, labels=["one"])


def test_flags_take_lists_ranges_and_matrices(tmp_path):
    out = str(tmp_path / "r.csv")
    flags = "--qam 4,16 --k-factor 0:1:1 --evm none,-20 --user-power 0,-3 --es-n0 10 --seed 1"
    more = ["--tx-correlation", "0.5,[1, 0.5j; -0.5j, 1]", "--codewords", "50", "--out", out]
    assert main(["sweep", *flags.split(), *more]) == 0
    settings = {"k_factor": [0, 1], "evm_db": [None, -20], "user_power_db": [0, -3]}
    settings |= {"tx_correlation": [0.5, CORRELATION], "codewords": 50, "seed": 1}
    assert read_results(out) == sweep([Link(qam=4), Link(qam=16)], 10, **settings)
    assert main(["plot", out, "--x", "evm"]) == 0


def test_a_users_code_and_model_resume_and_run_on_a_cluster(tmp_path):
    from distributed import LocalCluster

    options = {"fec": [Repetition(), "conv-1/2"], "channels": [None, keyhole], "frame_bytes": 30}
    options |= {"receivers": "soft-mmse", "subcarriers": 4, "errors": 0, "seed": 1}
    out = tmp_path / "r.csv"
    sweep(Link(), 12, codewords=11, out=out, **options)
    where = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path / "d")}
    with LocalCluster(n_workers=1, threads_per_worker=2, **where) as cluster:
        address = cluster.scheduler_address
        resumed = sweep(Link(), 12, codewords=60, out=out, scheduler=address, **options)
    assert resumed == read_results(out) == sweep(Link(), 12, codewords=60, **options)
    assert (
        resumed.curve("type2", "soft-mmse", fec="Repetition", channels="keyhole").points[0].cer
        > 0.9
    )
    changed = {"channels": {"": None, "keyhole": lambda *given: 2 * keyhole(*given)}}
    with pytest.raises(ValueError, match="different sweep"):
        sweep(Link(), 12, codewords=60, out=out, **options | changed)


def grid_of_0_3(count, out):
    settings = {"k_factor": [0, 2], "tx_correlation": CORRELATION, "user_power_db": (0, -3)}
    return sweep(
        [Link(), Link(2, 3)], 10, "none", user=[0, 1], codewords=count, out=out, **settings
    )


def packets_of_0_3(count, out):
    settings = {"profile": ["tdl-d", [[0, 0], [120, -3]]], "csit_error_db": -20, "subcarriers": 8}
    settings |= {"feedback_group": 2, "frame_bytes": 60, "fec": "ldpc-1/2"}
    return sweep(Link(), 8, "type2", "soft-if", codewords=count, out=out, **settings)


def frames_of_0_3(count, out):
    return sweep_frames(3, 12, frame_bytes=60, spur_db=[None, 0], frames=count, out=out)


@pytest.mark.parametrize("run", [grid_of_0_3, packets_of_0_3, frames_of_0_3])
def test_a_file_of_format_3_opens_whole_and_grows(run, tmp_path):
    path = Path(shutil.copy(FIXTURES / f"{run.__name__.partition('_')[0]}.csv", tmp_path))
    saved = read_results(path)
    rows = csv.DictReader(path.read_text("utf-8").splitlines())
    for point, row in zip(saved.points, rows, strict=True):
        for name in "codewords", "codeword_errors", "cer", "ber", "eb_n0_db", "throughput":
            assert getattr(point, name) == pytest.approx(float(row[name]))
    for before, after in zip(saved.points, run(24, path).points, strict=True):
        assert (before.codewords, after.codewords) == (16, 24)
        assert 0 <= after.codeword_errors - before.codeword_errors <= 8


def test_a_file_with_a_users_code_opens_without_it():
    (point,) = read_results(FIXTURES / "own.csv").points
    assert point.throughput == pytest.approx(4 * (1 - point.cer))
