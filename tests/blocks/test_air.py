import numpy as np
import pytest

import gr_upif as upif
from gr_upif.modem import Modem


def through(samples, pieces=1, **options):
    line = upif.Pipeline(upif.Air(channel="cable", snr_db=25, seed=1, **options))
    return np.concatenate([line.run(s, flush=False).items for s in np.array_split(samples, pieces)])


@pytest.mark.parametrize("pieces", [1, 400])
def test_a_signal_of_another_amplitude_is_refused_and_the_one_named_gives_the_snr(pieces):
    modem = Modem(one_way=True)
    for _ in range(8):
        modem.send(bytes(1500))
    sent = modem.transmit(20_000)
    with pytest.raises(ValueError, match=r"give amplitude=1\b"):
        through(sent, pieces)
    signal = np.mean(abs(sent[sent.any(axis=1)]) ** 2)
    for scale, options in (1, {"amplitude": 1}), (0.2, {}):
        heard = through(scale * sent, pieces, **options) / scale
        noise = np.mean(abs(heard - sent[: len(heard)]) ** 2)
        assert 10 * np.log10(signal / noise) == pytest.approx(25, abs=0.2)
