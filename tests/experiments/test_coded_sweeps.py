import math

import pytest

import gr_upif as upif
from gr_upif.cli import main
from gr_upif.experiments import read_results, sweep

SHORT = upif.Link(2, 2, 16, length=40)


@pytest.mark.parametrize(
    ("antennas", "fec", "receiver", "es_n0_db", "margin"),
    [
        (2, "lattice-1/2", "if", 20.0, 0.4),
        (2, "lattice-1/2", "successive-if", 19.7, 0.4),
        (4, "lattice-1/2", "if", 14.4, 0.4),
        (4, "lattice-1/2", "successive-if", 13.4, 0.4),
        (2, "conv-3/4", "soft", 21.2, 0.4),
        (2, "conv-3/4", "soft-mmse", 31.1, 1.0),
    ],
)
def test_one_codeword_in_a_hundred_is_lost_where_an_independent_link_lost_it(
    antennas, fec, receiver, es_n0_db, margin
):
    link, sides = upif.Link(antennas, antennas, 16, length=300), [-margin, margin]
    options = {"fec": fec, "codewords": 6000, "errors": 0, "seed": 1, "workers": 1}
    below, above = sweep(link, [es_n0_db + s for s in sides], "type2", receiver, **options).points
    assert above.cer_low < 0.01 < below.cer_high


def test_rates_count_information_bits():
    link = upif.Link(2, 2, 16, length=40, pilots=10)
    (point,) = sweep(link, 12, fec="lattice-1/2", codewords=300, seed=1).points
    bits = 4 * (14 + 40)
    assert 0 < point.cer < 1 and point.ser is None
    assert point.ber == point.bit_errors / (point.codewords * bits)
    assert point.eb_n0_db == pytest.approx(12 + 10 * math.log10(2 * 50 / bits))
    assert point.throughput == pytest.approx((1 - point.cer) * bits / 50)


@pytest.mark.parametrize(("fec", "receiver"), [("lattice-3/4", "if"), ("conv-2/3", "soft-mmse")])
def test_a_coded_sweep_resumes_to_the_same_counts_on_any_workers(tmp_path, fec, receiver):
    def run(codewords, fec=fec, **options):
        limits = {"codewords": codewords, "errors": 0, "seed": 3}
        return sweep(SHORT, [12, 50], "type2", receiver, fec=fec, **limits, **options)

    run(77, out=tmp_path / "r.csv", workers=1)
    resumed = run(400, out=tmp_path / "r.csv", workers=2)
    assert resumed == run(400, workers=1) == read_results(tmp_path / "r.csv")
    assert resumed.settings["fec"] == fec and resumed.points[0].codeword_errors
    with pytest.raises(ValueError, match="fec"):
        run(400, fec[:-3] + "1/2", out=tmp_path / "r.csv")


@pytest.mark.parametrize(("fec", "receiver"), [("lattice-1/2", "if"), ("conv-3/4", "soft")])
def test_the_command_needs_only_the_code(tmp_path, capsys, fec, receiver):
    out = str(tmp_path / "r.csv")
    assert main(["sweep", "--fec", fec, "--es-n0", "10", "--codewords", "20", "--out", out]) == 0
    assert f"{fec}, length 300" in capsys.readouterr().out
    assert read_results(out).curve("type2", receiver).points[0].codewords == 20


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--fec lattice-1/2 --length 2", "at least 14"),
        ("--fec lattice-1/2 --receiver ml", "one of if, successive-if"),
        ("--fec conv-1/2 --receiver if", "one of soft, soft-fast, soft-mmse"),
        ("--receiver soft", "conv-3/4"),
        ("--fec lattice", "lattice-1/2"),
        ("--fec lattice-1/2 --rare", "uncoded"),
        ("--fec lattice-1/2 --y ser", "no symbol errors"),
    ],
)
def test_the_command_refuses_what_does_not_fit(capsys, flags, message):
    assert main(["sweep", *flags.split()]) != 0
    assert message in capsys.readouterr().err
