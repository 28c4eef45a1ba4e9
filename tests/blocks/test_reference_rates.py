"""Error rates against an independent implementation's counts, and against closed forms.

Set GR_UPIF_FULL_REFERENCE=1 to simulate as many codewords as the reference did.
"""

import csv
import math
import os
from pathlib import Path

import numpy as np
import pytest
from scipy.special import erfc

import gr_upif as upif
from tests.support import codeword_error_rate, random_bits, whole_link

TABLE = Path(__file__).parents[1] / "data" / "reference_cer.csv"
ROWS = list(csv.DictReader(TABLE.read_text().splitlines()))
SHARE = 1 if os.environ.get("GR_UPIF_FULL_REFERENCE") else 0.08


def ml_rate(row):
    same = ("antennas", "qam", "precoder", "es_n0_db")
    rows = [r for r in ROWS if r["receiver"] == "ml" and all(r[key] == row[key] for key in same)]
    return float(rows[0]["cer"]) if rows else 0


@pytest.mark.parametrize("row", ROWS, ids=lambda row: "-".join(list(row.values())[:5]))
def test_the_reference_table_is_met(row):
    link = upif.Link(int(row["antennas"]), int(row["antennas"]), int(row["qam"]))
    count, theirs = int(SHARE * int(row["codewords"])), float(row["cer"])
    blocks = whole_link(link, row["precoder"], row["receiver"], float(row["es_n0_db"]))
    ours = codeword_error_rate(blocks, random_bits(link, count))

    def margin(rate):
        error = math.sqrt(rate * (1 - rate) * (1 / count + 1 / int(row["codewords"])))
        # The reference chose its adaptive angles on a grid.
        return 4 * error + 0.1 * rate * (row["precoder"] in ("type1", "xprecoder"))

    if row["receiver"] in ("if", "successive-if"):  # the reference wraps, and we may do better
        assert ml_rate(row) - margin(ml_rate(row)) <= ours <= 1.05 * theirs + margin(theirs)
    else:
        assert abs(ours - theirs) <= margin(theirs)


def gray_qam_ber(qam, es_n0_db):
    """The exact rate: for each bit of a level, a signed sum of Gaussian tails."""
    side, total = math.isqrt(qam), 0
    unit = math.sqrt(1.5 * 10 ** (es_n0_db / 10) / (qam - 1))
    for k in range(int(math.log2(side))):
        for i in range(side - side // 2 ** (k + 1)):
            weight = (-1) ** (i * 2**k // side) * (2**k - math.floor(i * 2**k / side + 0.5))
            total += weight * erfc((2 * i + 1) * unit) / side
    return total / math.log2(side)


@pytest.mark.parametrize(("qam", "es_n0_db"), [(4, 7), (16, 5), (16, 16), (256, 25), (4096, 36)])
def test_mapper_noise_and_demapper_give_the_closed_form(qam, es_n0_db):
    link = upif.Link(qam=qam)
    bits, expected = random_bits(link, 200_000), gray_qam_ber(qam, es_n0_db)
    blocks = upif.QamMapper(link), upif.Awgn(link, es_n0_db, seed=0), upif.QamDemapper(link)
    ber = (upif.Pipeline(*blocks).run(bits).items != bits).mean()
    assert ber == pytest.approx(expected, abs=4 * math.sqrt(expected / bits.size))


@pytest.mark.parametrize("receiver", ["if", "successive-if"])
def test_the_whole_link_on_the_identity_is_within_a_tenth_of_the_closed_form(receiver):
    link = upif.Link()
    bits = random_bits(link, 1_000_000)
    blocks = whole_link(link, "type2", receiver, 16, channels=np.eye(2), coherence=1000)
    ber = (upif.Pipeline(*blocks).run(bits).items != bits).mean()
    assert ber == pytest.approx(gray_qam_ber(16, 16), rel=0.1)
