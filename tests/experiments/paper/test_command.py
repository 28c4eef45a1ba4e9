import csv
import shlex
import sys

import numpy as np
import pytest
from matplotlib.image import imread

from gr_upif.cli import main
from gr_upif.cli._progress import ProgressBar
from gr_upif.experiments import read_results
from gr_upif.experiments.studies import Folder


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def contents_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.csv")}


def assert_eight_figures_with_their_tables(folder):
    pictures = list(folder.glob("*.png"))
    assert len(pictures) == 8
    for picture in pictures:
        assert np.ptp(imread(picture)[..., :3], axis=-1).max() > 0.5, f"{picture} has no colour"
        assert rows_of(picture.with_suffix(".csv"))


def assert_type1_agrees_with_brute_force(folder):
    vectors = np.indices((9, 9)).reshape(2, -1) - 4
    first, second = vectors[:, vectors.any(axis=0)]
    angles = np.linspace(0, np.pi / 4, 20_001)[:, np.newaxis]
    cos, sin = np.cos(angles), np.sin(angles)
    for row in rows_of(folder / "type1-gain.csv")[29::40]:
        ratio = float(row["tan_eta"])
        lengths = (cos * first + sin * second) ** 2 + (ratio * (cos * second - sin * first)) ** 2
        assert float(row["gain"]) == pytest.approx(lengths.min(axis=1).max() / ratio, abs=5e-4)
    assert sum(int(row["channels"]) for row in rows_of(folder / "type1-histogram.csv")) == 10_000


def assert_claims_are_measured(folder, output):
    claims = {row["subject"]: row for row in rows_of(folder / "claims.csv")}
    assert all(subject in output for subject in claims)
    assert claims["Dimension 4"]["verdict"] == "consistent"
    assert claims["Greatest coding gain"]["verdict"] == "consistent"  # it is 2/√3
    assert claims["Least coding gain, 0.001 rad grid"]["verdict"] == "DIFFERS"
    # An independent implementation puts this gap at 2.5 dB.
    gap = claims["2x2 64-QAM: type2 if over xcode ml"]
    assert abs(float(gap["measured"]) - 2.5) < float(gap["margin"]) < 2
    assert float(claims["2x2: type2 if"]["measured"]) == pytest.approx(4, abs=0.3)
    assert float(claims["4x4: xcode ml"]["measured"]) == pytest.approx(9, abs=0.3)
    assert float(claims["4x4: type2 if"]["measured"]) > 14


def assert_the_second_curves_command_gives_its_counts(folder, out):
    rows = rows_of(folder / "type1-2x2.csv")
    command = next(row["command"] for row in rows if row["receiver"] == "ml")
    assert main([*shlex.split(command)[1:], "--out", str(out)]) == 0
    assert [(point.codewords, point.cer) for point in read_results(out).points] == [
        (int(row["codewords"]), float(row["cer"])) for row in rows if row["command"] == command
    ]


def interrupt_the_second_curve(_, results):
    if results.curves[0].receiver == "ml" and results.progress > 0:
        raise KeyboardInterrupt


def test_an_interrupted_run_carries_on_and_measures_everything(tmp_path, capsys, monkeypatch):
    """One test, so that parallel workers do not each repeat the run."""
    folder = tmp_path / "new" / "paper"
    command = ["paper", "--depth", "quick", "--out", str(folder)]
    with monkeypatch.context() as patch:
        patch.setattr(ProgressBar, "show", interrupt_the_second_curve)
        assert main(command) == 130
    finished, cut_short = sorted(folder.glob("sweeps-quick/*.csv"))
    assert 0 < read_results(cut_short).progress < 1
    saved_at = finished.stat().st_mtime_ns

    assert main(command) == 0
    assert finished.stat().st_mtime_ns == saved_at
    assert_claims_are_measured(folder, capsys.readouterr().out)
    assert_eight_figures_with_their_tables(folder)
    names = [[path.stem for path in folder.glob(pattern)] for pattern in ("*.csv", "*.png")]
    Folder(folder, "quick", "png", 1, print, print).reserve(*names)  # all may be drawn again
    assert main(["plot", str(folder / "diversity.csv"), "--out", str(tmp_path / "again.pdf")]) == 0
    assert all(point.finished for point in read_results(folder / "diversity.csv").points)
    assert_type1_agrees_with_brute_force(folder)
    assert_the_second_curves_command_gives_its_counts(folder, tmp_path / "unbroken.csv")


@pytest.mark.parametrize(
    ("present", "out", "message"),
    [
        ("sweeps-deep/curve.csv", ".", "carry on with --depth deep"),
        ("claims.csv", ".", "claims.csv would be overwritten"),
        ("notes.csv", "notes.csv", "is a file"),
    ],
)
def test_other_results_are_left_alone(present, out, message, tmp_path, capsys):
    path = tmp_path / present
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(b"mine")
    assert main(["paper", "--depth", "quick", "--out", str(tmp_path / out)]) == 1
    assert message in capsys.readouterr().err
    assert contents_of(tmp_path) == {path: b"mine"}


@pytest.mark.parametrize("name", ["claims.csv", "diversity.png"])
def test_a_users_file_is_kept_in_a_folder_where_a_run_has_begun(name, tmp_path, capsys):
    (tmp_path / "sweeps-quick").mkdir()
    (tmp_path / name).write_bytes(b"my notes on gr-upif")
    assert main(["paper", "--depth", "quick", "--out", str(tmp_path)]) == 1
    assert f"{name} would be overwritten" in capsys.readouterr().err
    assert (tmp_path / name).read_bytes() == b"my notes on gr-upif"


def test_without_matplotlib_the_remedy_comes_before_any_work(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert main(["paper", "--out", str(tmp_path / "paper")]) == 1
    assert "pip install 'matplotlib' numpy==" in capsys.readouterr().err
    assert not any(tmp_path.iterdir())
