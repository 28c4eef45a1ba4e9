import csv
import re

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.special import ndtr

import gr_upif as upif
from gr_upif import phy
from gr_upif.cli import main
from gr_upif.cli._progress import ProgressBar
from gr_upif.experiments import read_results, sweep
from gr_upif.experiments.studies import _comparison
from gr_upif.experiments.studies._comparison import DEPTHS, REFERENCE, Contender, families
from gr_upif.phy.precoding import PRECODERS
from tests.support import gaussian


def contenders(link):
    return [each for members in families(link).values() for each in members]


def test_every_precoder_takes_part_with_one_codebook_for_all():
    names = {each.precoder for n in (2, 4) for each in contenders(upif.Link(n, n, 4))}
    for_other_links = {"alamouti", "bit-loading", "if-downlink"}
    fitting = {name for name in PRECODERS if "codebook" not in name} - for_other_links
    assert names == fitting | {"codebook-4"}
    left_out = set(contenders(upif.Link(4, 4, 4))) - set(contenders(upif.Link(4, 4, 16)))
    assert set(map(str, left_out)) == {"e-dmin ml", "perfect ml"}


@pytest.mark.parametrize("contender", contenders(upif.Link(qam=4)), ids=str)
def test_a_transmitter_uses_what_the_table_says_and_no_more(contender):
    w, v, other = np.linalg.qr(gaussian(np.random.default_rng(0), 3, 2, 2))[0]

    def precoder(w=w, gains=(1, 0.3), v=v, es_n0_db=15):
        return phy.precoding_matrix(w * gains @ v, contender.precoder, es_n0_db, qam=4)

    changes = {"W": {"w": other}, "gains": {"gains": (1, 0.8)}, "V": {"v": other}}
    changes["Es/N0"] = {"es_n0_db": 5}
    used = {k for k, new in changes.items() if np.abs(precoder(**new) - precoder()).max() > 1e-4}
    if contender.knowledge == "4 bits":
        assert len(phy.codebook(4, 2, 2)) == 16 and contender.precoder == "codebook-4"
    else:
        said = contender.knowledge.replace("H", "W, gains, V").split(", ")
        assert used == set(said) - {"nothing"}


def interrupt_a_later_point(_, results):
    if results.curves[0].precoder == "ycode" and len(results.points) > 3 and results.progress < 1:
        raise KeyboardInterrupt


def test_the_command_carries_on_and_measures_what_theory_says(tmp_path, capsys, monkeypatch):
    few = REFERENCE, Contender("ycode", "ml", "V"), Contender("svd", "mmse", "V")
    monkeypatch.setattr(_comparison, "_FAMILIES", dict(zip("abcd", [*zip(few), ()], strict=True)))
    # Some 30 errors at the target at 4×4, where a slope of 1 turns fewer into several dB.
    depth = DEPTHS["quick"]._replace(codewords=120_000, errors=100, rare_codewords=8192)
    monkeypatch.setitem(DEPTHS, "quick", depth)
    command = ["compare", "--depth", "quick", "--workers", "1", "--out", str(tmp_path)]
    with monkeypatch.context() as patch:
        patch.setattr(ProgressBar, "show", interrupt_a_later_point)
        assert main(command) == 130
    finished = tmp_path / "sweeps-quick" / "2x2-4qam-type2-successive-if.csv"
    saved_at = finished.stat().st_mtime_ns

    assert main(command) == 0
    assert finished.stat().st_mtime_ns == saved_at
    resumed = read_results(finished.with_name("2x2-4qam-ycode-ml.csv"))
    places = [point.es_n0_db for point in resumed.points]
    options = {name: resumed.settings[name] for name in ("codewords", "errors", "budget")}
    assert sweep(resumed.link, places, "ycode", "ml", seed=1, workers=1, **options) == resumed

    with (tmp_path / "compare-4qam.csv").open(encoding="utf-8") as file:
        rows = {(int(row["antennas"]), row["precoder"]): row for row in csv.DictReader(file)}
    for scheme, order in {(2, "svd"): 1, (2, "type2"): 4, (2, "ycode"): 4, (4, "ycode"): 9}.items():
        assert float(rows[scheme]["final_slope"]) == pytest.approx(order, abs=0.15)
    # The weak subchannel's power is exponential with mean 1/n, and its 2·n bits fade together.
    snrs, fades = 10 ** np.linspace(3, 5, 201), np.geomspace(1e-9, 1e-1, 4000)
    for n in 2, 4:
        lost = 1 - ndtr(np.sqrt(np.outer(snrs, fades))) ** (2 * n)
        rates = lost @ (n * np.exp(-n * fades) * np.gradient(fades))
        row, expected = rows[n, "svd"], 10 * np.log10(snrs[np.abs(rates - 1e-3).argmin()])
        assert abs(float(row["es_n0_db"]) - expected) < float(row["es_n0_db_margin"]) < 4
        assert abs(float(row["slope"]) - 1) < float(row["slope_margin"]) < 0.5
        assert float(row["fast_fading_us"]) > 0
        assert np.ptp(imread(tmp_path / f"compare-{n}x{n}-4qam.png")[..., :3], axis=-1).max() > 0.5
    printed = [line for line in capsys.readouterr().out.splitlines() if line.startswith("ycode")]
    for n, line in zip((2, 4), printed, strict=True):
        final_slope = float(re.findall(r"(\S+) \+/-", line)[-1])
        assert final_slope == pytest.approx(float(rows[n, "ycode"]["final_slope"]), abs=0.051)


def test_a_table_that_is_not_its_own_is_left_alone(tmp_path, capsys):
    (tmp_path / "compare-16qam.csv").write_bytes(b"mine")
    assert main(["compare", "--qam", "16", "--out", str(tmp_path)]) == 1
    assert "would be overwritten" in capsys.readouterr().err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"mine"]
