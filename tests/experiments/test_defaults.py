"""What a sweep does unless told is right and fair, and the same in Python and the command."""

import csv
import dataclasses

import numpy as np
import pytest

from gr_upif import Link, read_channels
from gr_upif.cli import main
from gr_upif.experiments import read_results, sweep, sweep_frames
from gr_upif.experiments.engine import lone_trial
from gr_upif.experiments.trials import Scheme
from gr_upif.phy.detection import RECEIVERS
from gr_upif.phy.precoding import PRECODERS
from tests.support import gaussian

FIXED = {"errors": 0, "seed": 1, "workers": 1}


def command(flags, tmp_path):
    out = tmp_path / "command.csv"
    assert main(["sweep", *flags.split(), "--errors", "0", "--seed", "1", "--out", str(out)]) == 0
    return read_results(out)


@pytest.mark.parametrize(
    ("flags", "options", "receiver", "length"),
    [
        ("--fec ldpc-3/4 --subcarriers 52", {"fec": "ldpc-3/4", "subcarriers": 52}, "soft-if", 2),
        ("--fec ldpc-3/4", {"fec": "ldpc-3/4"}, "soft", 300),
        ("--fec lattice-1/2", {"fec": "lattice-1/2"}, "if", 300),
        ("--precoder if-downlink", {"precoders": "if-downlink"}, "per-user", 2),
    ],
)
def test_the_code_chooses_the_receiver_and_the_length(flags, options, receiver, length, tmp_path):
    results = sweep(Link(), 14, codewords=8, **options, **FIXED)
    assert results == command(f"{flags} --es-n0 14 --codewords 8", tmp_path)
    assert (results.points[0].receiver, results.link.length) == (receiver, length)


def test_a_length_that_is_given_is_kept():
    with pytest.raises(ValueError, match="too short"):
        sweep(Link(length=2), 14, fec="ldpc-3/4")


def test_a_set_of_channels_is_scaled_unless_told(tmp_path):
    np.save(path := tmp_path / "h.npy", 40 * gaussian(np.random.default_rng(0), 100, 2, 2))
    options = {"channels": read_channels(path, Link()), "codewords": 500, **FIXED}
    flags = f"--channels {path} --es-n0 10 --codewords 500"
    (point,) = sweep(Link(), 10, **options).points
    assert point.cer == command(flags, tmp_path).points[0].cer == pytest.approx(0.58, abs=0.1)
    (tmp_path / "command.csv").unlink()
    assert command(f"{flags} --no-normalize", tmp_path).points[0].cer == 0
    assert sweep(Link(), 10, normalize=False, **options).points[0].cer == 0


def test_receivers_know_the_distortion_unless_told():
    options = {"evm_db": -22, "codewords": 5000, **FIXED}
    results = sweep(Link(), 60, "none", ["zf", "if", "ml"], whiten=[None, False], **options)
    for receiver in "zf", "if", "ml":
        assert results.curve("none", receiver, whiten=None).points[0].cer < 5e-4
    assert results.curve("none", "ml", whiten=False).points[0].cer > 0.02


def test_the_usual_receiver_needs_no_more_feedback_than_the_precoder(capsys, tmp_path):
    flags = "--subcarriers 52 --bytes 20 --precoder none,codebook-1,type2,bit-loading --es-n0 20"
    results = command(f"{flags} --codewords 1", tmp_path)
    assert [(point.receiver, point.feedback_bits) for point in results.points] == [
        ("soft-fast", 0),
        ("soft-fast", 52),
        ("soft-if", None),
        ("soft-mmse", None),
    ]
    assert "52 bits" in capsys.readouterr().out


def test_feedback_counts_v_and_a_and_the_loading():
    """A 2×2 V is one phase and one tilt, and A is four entries modulo 4 on I and on Q."""
    options = {"subcarriers": 52, "feedback_group": 4, "angle_bits": 7, "codewords": 1, **FIXED}
    results = sweep(Link(), 20, ["none", "type2"], ["soft-if", "soft-mmse"], **options)
    assert [point.feedback_bits for point in results.points] == [13 * 16, 0, 13 * 28, 13 * 12]
    assert sweep(Link(), 20, "bit-loading", **options).points[0].feedback_bits == 13 * (12 + 6)
    assert sweep(Link(), 20, "codebook-3", codewords=1).points[0].feedback_bits == 3


@pytest.mark.parametrize("packets", [{}, {"subcarriers": 1, "frame_bytes": 80}])
def test_each_user_has_a_codeword_of_its_own(packets):
    """The second is sent 1 bit a use, and can carry log₂(1 + 0.04²·316) = 0.59."""
    options = {"fec": "ldpc-1/2", "channels": np.diag([1, 0.04]), "codewords": 20, **FIXED}
    results = sweep(Link(qam=4), 25, "none", "per-user", user=[None, 0, 1], **options, **packets)
    assert [point.cer for point in results.points] == [1, 0, 1]


def test_a_user_of_a_lattice_code_is_its_two_layers():
    options = {"fec": "lattice-1/2", "channels": np.diag([1, 0.04]), "codewords": 20, **FIXED}
    results = sweep(Link(qam=4), 25, "none", user=[0, 1], **options)
    assert [point.cer for point in results.points] == [0, 1]


@pytest.mark.parametrize(
    "options",
    [
        {"csit_age_ms": 5},
        {"time_correlation": 0.5},
        {"doppler_hz": 5},
        {"direct_path": "random-phases"},
    ],
)
def test_a_setting_that_changes_nothing_is_refused(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} changes nothing alone"):
        sweep(Link(), 10, **options)


def test_such_a_point_may_be_the_baseline_of_a_list():
    results = sweep(Link(), 10, csit_age_ms=[0, 5], doppler_hz=[0, 50], codewords=1, **FIXED)
    assert len(results.curves) == 4


def test_the_interval_of_a_replayed_set_holds_its_populations_rate():
    options = {"codewords": 8192, **FIXED}
    truth = sweep(Link(), 16, codewords=100_000, **FIXED).points[0].cer
    sets = gaussian(np.random.default_rng(0), 40, 200, 2, 2)
    points = [sweep(Link(), 16, channels=each, **options).points[0] for each in sets]
    assert sum(point.cer_low <= truth <= point.cer_high for point in points) >= 36


def test_ml_searches_to_the_end():
    options = {"precoders": "perfect", "receivers": "ml", "codewords": 64, **FIXED}
    usual, short, long = sweep(Link(4, 4), 16, budget=[None, 10**5, 10**9], **options).points
    assert (usual.exhausted, usual.bit_errors) == (0, long.bit_errors)
    assert short.exhausted


def test_a_file_has_no_columns_for_other_kinds(tmp_path):
    def columns(run, *arguments, **options):
        run(*arguments, out=(path := tmp_path / "r.csv"), **options)
        names = set(next(csv.reader(path.read_text().splitlines())))
        path.unlink()
        return names & {"length", "rare", "subcarriers", "fec", "mcs", "clip_db"}

    assert columns(sweep, Link(), 10, codewords=1) == {"length", "rare", "fec"}
    assert columns(sweep, Link(), 10, codewords=1, frame_bytes=9) == {"subcarriers", "fec"}
    assert columns(sweep_frames, 0, 10, frames=1) == {"mcs", "clip_db"}


def test_a_precoder_may_name_its_own_receiver(tmp_path):
    schemes = "none/zf,type2,none/ml"
    results = command(f"--precoder {schemes} --es-n0 10 --codewords 9", tmp_path)
    assert results == sweep(Link(), 10, schemes.split(","), codewords=9, **FIXED)
    assert [(p.precoder, p.receiver) for p in results.points] == [
        ("none", "zf"),
        ("type2", "if"),
        ("none", "ml"),
    ]


def test_a_long_search_stops_once_nobody_waits():
    trial = lone_trial(Link(4, 4), 1)
    scheme = Scheme(PRECODERS["perfect"], RECEIVERS["ml"], 16)
    (outcome,) = dataclasses.replace(trial, is_wanted=lambda: False).outcomes([scheme], range(64))
    assert outcome.exhausted.any()
