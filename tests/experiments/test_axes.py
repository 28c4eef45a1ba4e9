"""Symbol and bit error rates, Eb/N0, SNR and throughput, against closed forms."""

import math

import numpy as np
import pytest
from scipy.special import erfc

from gr_upif import Link
from gr_upif.cli import main
from gr_upif.experiments import plot, sweep


def test_symbol_and_bit_errors_without_fading():
    options = {"channels": np.eye(2), "codewords": 100_000, "errors": 0, "seed": 1, "x": "eb-n0"}
    (point,) = sweep(Link(qam=4), 4, "none", "zf", **options).points
    ber = erfc(math.sqrt(10**0.4)) / 2
    assert point.ber == pytest.approx(ber, rel=4 / math.sqrt(point.bit_errors))
    assert point.ser == pytest.approx(1 - (1 - ber) ** 2, rel=4 / math.sqrt(point.symbol_errors))
    assert point.throughput == pytest.approx(4 * (1 - ber) ** 8, rel=0.01)


def test_rare_events_weigh_symbol_errors_too():
    plain, rare = (sweep(Link(), 18, errors=4000, seed=1, rare=r).points[0] for r in (False, True))
    assert rare.ser == pytest.approx(plain.ser, rel=0.1)


def test_pilots_are_charged_to_the_bits_and_the_throughput():
    (point,) = sweep(Link(qam=16, length=6, pilots=6), 90, codewords=10, seed=1).points
    assert point.throughput == 4
    assert point.eb_n0_db == pytest.approx(90 - 10 * math.log10(2))
    assert point.snr_db == pytest.approx(90 + 10 * math.log10(2))


@pytest.mark.parametrize(("x", "y"), [("eb-n0", "ber"), ("snr", "ser"), ("snr", "throughput")])
def test_a_plot_draws_the_axes_asked_for(x, y):
    results = sweep(Link(), [5, 10], codewords=200, seed=1)
    expected = [[getattr(p, f"{x.replace('-', '_')}_db"), getattr(p, y)] for p in results.points]
    assert plot(results, x=x, y=y).lines[0].get_xydata().tolist() == expected


def test_the_command_takes_points_and_a_target_on_other_axes(capsys):
    flags = ["--eb-n0", "0,20", "--y", "ber", "--target", "0.01", "--seed", "1"]
    assert main(["sweep", *flags, "--codewords", "20000"]) == 0
    curve = sweep(Link(), [0, 20], x="eb-n0", seed=1, codewords=20_000).curves[0]
    expected = curve.crossing(0.01, y="ber") - 10 * math.log10(4)
    last = " ".join(capsys.readouterr().out.split()[-9:])
    assert last == f"Eb/N0 at BER 0.01 type2 if unquantised {expected:.2f} dB"
