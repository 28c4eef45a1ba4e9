"""A user's function gives symbols or LLRs, wherever a receiver's name does."""

import numpy as np
import pytest

import gr_upif as upif
from gr_upif import phy, wifi
from gr_upif.blocks import samples_to_bits
from tests.support import gaussian


def soft_mmse(received, channel, qam, noise_variance):
    return phy.soft_bits(received, channel, qam, noise_variance, method="mmse")


def zero_forcing(received, channel, qam, noise_variance):
    return received @ np.linalg.pinv(channel).swapaxes(1, 2)


def run(blocks, link):
    rng = np.random.default_rng(0)
    tags = [upif.Tag(k, "effective_channel", gaussian(rng, 2, 2)) for k in (0, 3, 4)]
    return upif.Pipeline(*blocks).run(gaussian(rng, 9, 2 * link.length), tags).items


@pytest.mark.parametrize("qam", [2, 16])
def test_a_soft_function_is_a_soft_block(qam):
    link = upif.Link(2, 2, qam)
    ours = run([upif.SoftReceiver(link, 10, method="mmse")], link)
    assert (run([upif.FunctionReceiver(link, soft_mmse, 10, soft=True)], link) == ours).all()


def test_behind_a_code_a_function_may_give_either():
    link = upif.Link(2, 2, 16, length=20)
    ours = run(samples_to_bits(link, "conv-1/2", "soft-mmse", es_n0_db=10), link)
    assert (run(samples_to_bits(link, "conv-1/2", soft_mmse, es_n0_db=10), link) == ours).all()
    hard = run([upif.FunctionReceiver(link, zero_forcing, 10, soft=True)], link)
    assert ((hard > 0) == run(samples_to_bits(link, None, "zf"), link)).all()


def test_llrs_without_a_code_are_refused():
    link = upif.Link(2, 2, 16)
    with pytest.raises(ValueError, match=r"soft_mmse returned a value for each bit.*need a code"):
        run([upif.FunctionReceiver(link, soft_mmse, 10)], link)


def test_the_wifi_receiver_takes_a_soft_function():
    psdu = wifi.append_fcs(bytes(range(200)))
    samples = np.pad(wifi.transmit(psdu, mcs=12), ((200, 200), (0, 0))) @ [[1, 0.4j], [0.3, 1]]
    samples += 0.002 * gaussian(np.random.default_rng(0), *samples.shape)
    assert [frame.psdu for frame in wifi.receive(samples, receiver=soft_mmse)] == [psdu]
