"""Packets across subcarriers."""

import math

import numpy as np
import pytest
from scipy.io import savemat
from scipy.special import erfc

from gr_upif import Link
from gr_upif.cli import main
from gr_upif.experiments import read_results, sweep
from tests.experiments.theory import agree
from tests.support import gaussian

FIXED = {"errors": 0, "seed": 1, "workers": 1}


def test_an_uncoded_packet_on_fixed_subcarriers_has_its_closed_form():
    gains = np.array([1, 0.8j, -1.3, 0.7])
    options = {"channels": gains.reshape(1, 4, 1, 1), "frame_bytes": 3, "codewords": 4000}
    (point,) = sweep(
        Link(1, 1, 4), 8, "none", "soft-mmse", normalize=False, **options, **FIXED
    ).points
    wrong = erfc(np.abs(gains) * math.sqrt(10**0.8 / 2)) / 2
    assert agree(point, 1 - np.prod((1 - wrong) ** 6))
    assert point.eb_n0_db == pytest.approx(8 - 10 * math.log10(2))


def test_a_space_time_code_spans_ofdm_symbols():
    """Alamouti's code sends half the power on each of two branches, and the receiver adds them."""
    options = {"channels": np.array([[[[1, 1j]]]]), "frame_bytes": 3, "codewords": 4000}
    (point,) = sweep(Link(2, 1, 4), 8, "alamouti", "soft-mmse", **options, **FIXED).points
    assert agree(point, 1 - (1 - erfc(math.sqrt(10**0.8 / 2)) / 2) ** 24)


# Es/N0 for a PER of 10% from an independent model, good to 0.2 dB: eight LDPC codewords on TDL-A.
@pytest.mark.parametrize(
    ("qam", "rate", "size", "scheme", "options", "reference"),
    [
        (16, "3/4", 1458, ("none", "soft-mmse"), {}, 17.4),
        (16, "3/4", 1458, ("type2", "soft-if"), {}, 13.5),
        (64, "5/6", 1620, ("bit-loading", "soft-mmse"), {"feedback_group": 4}, 20.6),
        (64, "5/6", 1620, ("type2", "soft-if"), {"csit_error_db": -10}, 24.1),
    ],
)
def test_the_per_is_that_of_an_independent_model(qam, rate, size, scheme, options, reference):
    options = options | {"fec": f"ldpc-{rate}", "frame_bytes": size, "codewords": 800}
    levels = [reference - 0.4, reference + 0.4]
    below, above = sweep(Link(qam=qam), levels, *scheme, **options, **FIXED).points
    assert below.cer_high > 0.1 > above.cer_low


def test_a_files_subcarrier_axis_becomes_the_packets(tmp_path, capsys):
    channels = gaussian(np.random.default_rng(0), 6, 5, 2, 2).astype(complex)
    channels /= np.sqrt(np.mean(np.abs(channels) ** 2))
    np.save(tmp_path / "h.npy", channels)
    savemat(tmp_path / "h.mat", {"H": channels.transpose(2, 3, 1, 0)})
    options = {"channels": channels, "frame_bytes": 20, "codewords": 30, "seed": 1}
    expected = sweep(Link(), 14, "type2", "soft-if", **options).points
    for name in "h.npy", "h.mat":
        flags = [
            "sweep",
            *["--bytes", "20", "--es-n0", "14", "--codewords", "30", "--seed", "1", "--channels"],
        ]
        flags += [str(tmp_path / name), "--out", str(tmp_path / f"{name}.csv")]
        assert main(flags) == 0
        results = read_results(flags[-1])
        assert (results.settings["subcarriers"], results.points) == (5, expected)
    assert "PER" in capsys.readouterr().out
    assert main([*flags[:-2], "--subcarriers", "6"]) == 1
    assert "--subcarriers must be the channels' 5" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fec": "lattice-1/2"}, "not decoded from LLRs"),
        ({"link": Link(4, 2, pilots=4, subcarriers=52)}, "pilots train every antenna"),
        ({"rare": True}, "rare does not apply to packets"),
        ({"doppler_hz": 10, "block_fading": True}, "give a CSIT age"),
        ({"doppler_hz": 5000, "spacing_hz": 15e3}, "between subcarriers"),
        ({"delay_spread_ns": 1000}, "outlast the cyclic prefix of 800 ns"),
        ({"profile": "flat", "delay_spread_ns": 10}, "for the profiles tdl-a to tdl-e"),
        ({"channels": np.ones((7, 2, 2))}, "no multiple of 52"),
        ({"channels": np.ones((52, 2, 2)), "profile": "tdl-b"}, "drop profile"),
    ],
)
def test_what_does_not_fit_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        sweep(**{"link": Link(subcarriers=52), "es_n0_db": 10} | options)


def test_the_sweep_and_its_plot_give_the_same_crossing(tmp_path, capsys):
    out = str(tmp_path / "packets.csv")
    flags = "--bytes 20 --es-n0 10,20,30 --codewords 100 --seed 1 --workers 1 --out"
    assert main(["sweep", *flags.split(), out]) == 0
    title, row = capsys.readouterr().out.splitlines()[-2:]
    assert main(["plot", out]) == 0
    assert title.endswith("PER 0.1")
    assert f"{title}\n{row}" in capsys.readouterr().out
