"""A results file is its own checkpoint, and is never overwritten by a different sweep."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from gr_upif import Link
from gr_upif.experiments import read_results, sweep
from tests.experiments.theory import agree

FIXTURES = Path(__file__).parents[1] / "fixtures" / "0.1"
SWEEP = {"link": Link(), "es_n0_db": [15, 25], "codewords": 6000, "errors": 100, "seed": 1}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "results.csv"


def interrupt_after(calls):
    remaining = iter(range(calls))

    def progress(_):
        if next(remaining, None) is None:
            raise KeyboardInterrupt

    return progress


def unfinished(out, **options):
    with pytest.raises(KeyboardInterrupt):
        sweep(**options, out=out, progress=interrupt_after(2))
    saved = read_results(out)
    assert 0 < saved.progress < 1
    return saved


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"rare": True, "errors": 600},
        {"coherence": 7, "feedback_delay": 2, "time_correlation": 0.9},
        {"link": Link(length=256), "coherence": 700, "codewords": 1500},
        {"channels": np.random.default_rng(0).normal(size=(50, 2, 2))},
    ],
)
def test_an_interrupted_sweep_ends_as_an_unbroken_one(options, out):
    options = SWEEP | options
    saved, seen = unfinished(out, **options), []
    assert sweep(**options, out=out, progress=seen.append) == sweep(**options) == read_results(out)
    assert seen[0] == saved


def test_a_sweep_without_a_seed_resumes_with_the_one_it_drew(out):
    options = SWEEP | {"seed": None}
    seed = unfinished(out, **options).seed
    assert sweep(**options, out=out) == sweep(**SWEEP | {"seed": seed})


@pytest.mark.parametrize("coherence", [1, 700])
def test_more_points_and_higher_limits_end_as_a_fresh_sweep(coherence, out):
    options = SWEEP | {"coherence": coherence}
    sweep(**options | {"codewords": 1234, "errors": 20}, out=out)
    more = options | {"es_n0_db": [10, 15, 25], "precoders": ["svd", "type2"]}
    assert sweep(**more, out=out) == sweep(**more) == read_results(out)


def test_a_finished_sweep_is_not_run_or_written_again(out):
    results, seen = sweep(**SWEEP, out=out), []
    before = out.stat()
    assert sweep(**SWEEP, out=out, progress=seen.append) == results
    assert (seen, out.stat().st_mtime_ns) == ([results], before.st_mtime_ns)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "seed 1, not 2"),
        ({"link": Link(qam=64)}, "qam 16, not 64"),
        ({"link": Link(pilots=8)}, "pilots 0, not 8"),
        ({"coherence": 2}, "coherence 1, not 2"),
        ({"rare": True}, "rare False, not True"),
        ({"wrap": True}, "wrap False, not True"),
        ({"channels": np.eye(2)}, "channels '', not 'measured"),
        ({"es_n0_db": 15}, "other points, such as type2 if at 25 dB"),
        ({"codewords": 5999}, "higher limits"),
        ({"errors": 99}, "higher limits"),
    ],
)
def test_a_different_sweep_is_refused(change, message, out):
    sweep(**SWEEP, out=out)
    before = out.read_bytes()
    with pytest.raises(ValueError, match=message):
        sweep(**SWEEP | change, out=out)
    assert out.read_bytes() == before


def test_other_channels_of_the_same_shape_are_a_different_sweep(out):
    sweep(**SWEEP, channels=np.eye(2), out=out)
    with pytest.raises(ValueError, match="different sweep"):
        sweep(**SWEEP, channels=np.eye(2)[::-1], out=out)


def test_other_files_and_added_columns_are_not_overwritten(out):
    sweep(**SWEEP, out=out)
    annotated = out.read_text().replace("\n", ",notes\n")
    for text, message in [("a,b\n1,2\n", "no results file"), (annotated, "column 'notes'")]:
        out.write_text(text)
        with pytest.raises(ValueError, match=message):
            sweep(**SWEEP | {"errors": 0}, out=out)
        assert out.read_text() == text


def test_a_file_that_another_sweep_took_meanwhile_is_left_to_it(out):
    other = out.with_name("other.csv")
    theirs = sweep(**SWEEP | {"seed": 2}, out=other)
    with pytest.raises(ValueError, match="different sweep"):
        sweep(**SWEEP, out=out, progress=lambda now: now.progress and shutil.copy(other, out))
    assert read_results(out) == theirs


def test_an_empty_file_is_used_and_a_link_is_followed(out):
    out.touch()
    link = out.with_name("link.csv")
    link.symlink_to(out)
    assert sweep(**SWEEP, out=link) == read_results(out)
    assert link.is_symlink()


def test_a_path_that_cannot_hold_results_is_refused(tmp_path):
    with pytest.raises(ValueError, match="not an ordinary file"):
        sweep(**SWEEP, out=tmp_path)
    with pytest.raises(OSError, match=r"cannot save .*results\.csv: No such file"):
        sweep(**SWEEP | {"codewords": 10**12, "errors": 0}, out=tmp_path / "no" / "results.csv")


def test_the_results_of_version_0_1_open():
    results = read_results(FIXTURES / "results.csv")
    assert (results.link, results.seed, results.version) == (Link(2, 2, 4), 1, "0.1.0")
    assert results.settings["rare"]
    assert results.curve("type2", "if").crossing(1e-3) == pytest.approx(16.0, abs=0.2)
    assert results.curve("type2", "ml").points[-1].slope == pytest.approx(4, abs=0.3)


def test_the_checkpoint_of_version_0_1_resumes(out):
    shutil.copy(FIXTURES / "checkpoint.csv", out)
    saved, seen = read_results(out), []
    options = {"link": Link(), "es_n0_db": [10, 20], "coherence": 10, "errors": 500}
    resumed = sweep(**options, out=out, progress=seen.append)
    assert seen[0] == saved
    assert not any(point.finished for point in saved.points[1:])
    for point, fresh in zip(resumed.points, sweep(**options, seed=saved.seed).points, strict=True):
        assert point.finished
        assert agree(point, fresh.cer)
    assert read_results(out) == resumed
    assert resumed.points[0].ser is None  # its first codewords' symbols were never counted


def test_a_checkpoint_of_version_0_1_keeps_its_biased_receiver(out):
    shutil.copy(FIXTURES / "checkpoint.csv", out)
    options = {"link": Link(), "es_n0_db": [10, 20], "coherence": 10, "errors": 500}
    with pytest.raises(ValueError, match="unbiased False, not True"):
        sweep(**options, out=out, unbiased=True)
    saved = read_results(out).points[0]
    resumed = sweep(**options, out=out)

    def added_bit_errors(unbiased):
        fixed = options | {"seed": resumed.seed, "errors": 0, "unbiased": unbiased}
        ends = saved.codewords, resumed.points[0].codewords
        before, after = (sweep(**fixed, codewords=end).points[0].bit_errors for end in ends)
        return after - before

    added = resumed.points[0].bit_errors - saved.bit_errors
    assert added_bit_errors(None) < added_bit_errors(False) == added


def test_a_users_column_in_format_1_is_not_taken_for_a_later_one_of_ours(out):
    header, *rows = (FIXTURES / "checkpoint.csv").read_text().splitlines()
    out.write_text("\n".join([f"throughput,{header}", *(f"mine,{row}" for row in rows)]))
    assert read_results(out) == read_results(FIXTURES / "checkpoint.csv")
    with pytest.raises(ValueError, match="would lose its column 'throughput'"):
        sweep(Link(), [10, 20], coherence=10, errors=500, out=out)
