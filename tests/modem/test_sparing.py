"""Without feedback, subcarriers that MMSE leaves clear are spared the search."""

import numpy as np
import pytest

from gr_upif.modem import Modem, _receiver
from gr_upif.phy.channels import Emulator
from gr_upif.phy.detection.soft import SoftDetector


def delivered_and_searched(snr_db, monkeypatch):
    ends = [Modem(4, one_way=True, rate=(4, 16, "3/4"), key=False) for _ in range(2)]
    air, searched, decide = Emulator(4, 4, snr_db=snr_db, seed=1), [], SoftDetector.decide

    def counting(self, plan, bounds, *rest):
        searched.append(0 if self.is_linear else bounds[-1])
        return decide(self, plan, bounds, *rest)

    packets = []
    with monkeypatch.context() as patch:
        patch.setattr(SoftDetector, "decide", counting)
        for number in range(12):
            ends[0].send(np.random.default_rng(number).bytes(1500))
            packets += ends[1].receive(air.burst(ends[0].transmit(4096), after=4096))
    return packets, sum(searched)


@pytest.mark.parametrize(("snr_db", "margin", "share"), [(30, None, 0.25), (17, 0.0, 2)])
def test_sparing_loses_no_packet_even_where_it_is_rash(snr_db, margin, share, monkeypatch):
    if margin is not None:
        monkeypatch.setattr(_receiver, "_LINEAR_MARGIN", margin)
    packets, searched = delivered_and_searched(snr_db, monkeypatch)
    monkeypatch.setattr(_receiver, "_LINEAR_MARGIN", np.inf)
    expected, everything = delivered_and_searched(snr_db, monkeypatch)
    assert packets == expected and len(expected) > 5
    assert searched < share * everything and (margin is None or searched)
