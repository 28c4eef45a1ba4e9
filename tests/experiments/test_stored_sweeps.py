"""Sweeps that releases 0.1 to 0.3 began resume as they began, wherever a default has changed."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from gr_upif import Link
from gr_upif.experiments import read_results, sweep

FIXTURES = Path(__file__).parents[1] / "fixtures"
PACKETS = {"subcarriers": 8, "frame_bytes": 60}
CODED = PACKETS | {"receivers": "soft-mmse", "fec": "conv-1/2"}
USERS = {"precoders": "rzf", "receivers": "per-user", "fec": "conv-1/2"}
RAW = {"channels": 0.5 * np.random.RandomState(0).normal(size=(20, 2, 2))}
DISTORTED = {"precoders": "none", "receivers": "if", "evm_db": -18}


def zero_forcing(received, channel, qam, noise_variance):
    return received @ np.linalg.pinv(channel).swapaxes(1, 2)


def resume(name, tmp_path, link, es_n0_db, **options):
    release, kind = name.split()
    path = shutil.copy(FIXTURES / release / f"begun_{kind}.csv", tmp_path)
    saved, seen = read_results(path), []
    results = sweep(
        link, es_n0_db, codewords=256, errors=0, out=path, progress=seen.append, **options
    )
    assert seen[0].points[0].bit_errors == saved.points[0].bit_errors > 0
    assert results == read_results(path)
    return results


# Each file holds the first 64 codewords of a call. `errors` are that release's own, in all 256.
@pytest.mark.parametrize(
    ("name", "link", "es_n0_db", "options", "then", "errors"),
    [
        ("0.1 raw", Link(), 15, RAW, {"unbiased": False}, 204),
        ("0.2 distorted", Link(), 40, DISTORTED, {"whiten": False}, 40),
        ("0.3 distorted", Link(), 40, DISTORTED, {"whiten": False}, 40),
        ("0.3 raw", Link(), 15, RAW, {}, 201),
        ("0.3 budget", Link(), 10, {"receivers": "ml"}, {"budget": 100_000}, 145),
        ("0.3 idle", Link(), 10, {"time_correlation": 0.5}, {}, 147),
        ("0.3 short", Link(qam=256), 15, {"fec": "conv-1/2", "receivers": "soft"}, {}, 34),
        ("0.3 hard", Link(), 14, PACKETS | {"fec": "ldpc-3/4"}, {}, 103),
        ("0.3 users", Link(qam=4, length=170), 3, USERS, {"per_stream": False}, 88),
        (
            "0.3 moving",
            Link(),
            12,
            CODED | {"doppler_hz": 2000, "csit_age_ms": 0.01},
            {"block_fading": True},
            57,
        ),
        (
            "0.3 codebook",
            Link(),
            12,
            CODED | {"precoders": "codebook-2"},
            {"worst_stream": True},
            63,
        ),
        ("0.3 long", Link(), 9, CODED | {"delay_spread_ns": 1000}, {"prefix_ns": 25_000}, 101),
    ],
)
def test_the_same_call_carries_on(name, link, es_n0_db, options, then, errors, tmp_path):
    results = resume(name, tmp_path, link, es_n0_db, **options)
    (point,) = results.points
    assert point.codewords == 256
    assert abs(point.codeword_errors - errors) < 3 * np.sqrt(2 * errors * (1 - errors / 256))
    assert {setting: results.settings[setting] for setting in then} == then
    assert (results.link, point.receiver) == (link, options.get("receivers", "if"))


@pytest.mark.parametrize("release", ["0.2", "0.3"])
def test_a_function_carries_on_once_it_is_vouched_for(release, tmp_path):
    arguments = f"{release} function", tmp_path, Link(), 15
    schemes = {"precoders": "none", "receivers": zero_forcing}
    with pytest.raises(ValueError, match="--vouch zero_forcing"):
        resume(*arguments, **schemes)
    (point,) = resume(*arguments, **schemes, vouch="zero_forcing").points
    assert abs(point.codeword_errors - 89) < 30


def test_the_worst_stream_picks_a_codebooks_entry_as_the_stored_sweep_did():
    """Release 0.3 lost 9,470 of 40,000 such packets. The sum rate loses half as many."""
    options = {"codewords": 4000, "errors": 0, "seed": 1, "worst_stream": [True, False]}
    worst, best = sweep(Link(), 12, "codebook-2", **CODED, **options).points
    assert worst.cer == pytest.approx(0.237, abs=0.03)
    assert best.cer < 0.15
