import numpy as np
import pytest

import gr_upif as upif
from gr_upif.experiments import sweep
from tests.support import codeword_error_rate, random_bits, whole_link

LINK = upif.Link()
GOOD = [upif.Tag(0, "effective_channel", np.eye(2)), upif.Tag(0, "noise_variance", 0.1)]


@pytest.mark.parametrize(
    ("kind", "tags", "message"),
    [
        (upif.UnitaryPrecoder, [], "item 0: no 'channel' tag has arrived: put a ChannelState"),
        (upif.SvdChannel, [upif.Tag(1, "channel", np.eye(2))], "item 0: no 'channel' tag"),
        (upif.MlReceiver, [], "item 0: no 'effective_channel' tag has arrived: put an SvdChannel"),
        (upif.IfReceiver, GOOD[:1], "item 0: no 'noise_variance' tag .* es_n0_db"),
    ],
)
def test_a_missing_tag_names_the_block_the_item_and_the_remedy(kind, tags, message):
    with pytest.raises(ValueError, match=f"^{kind.__name__}, {message}"):
        upif.Pipeline(kind(LINK)).run(np.zeros((3, 4)), tags)


@pytest.mark.parametrize("chunk", [None, 2])
@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("effective_channel", np.eye(3), r"shape \(3, 3\), but this Link needs a complex 2×2"),
        ("effective_channel", 1j * np.eye(4), r"shape \(4, 4\)"),
        ("effective_channel", [[1, np.nan], [0, 1]], "holds NaN"),
        ("effective_channel", 1e50 * np.eye(2), "beyond 3e38"),
        ("effective_channel", "text", "must hold numbers"),
        ("effective_channel", [[1, 2], [3]], "must hold numbers"),
        ("noise_variance", -20, "not in dB"),
        ("noise_variance", np.nan, "is nan"),
        ("noise_variance", [1, 2], "one real number"),
        ("noise_variance", 1j, "one real number"),
    ],
)
def test_a_bad_tag_names_its_item(key, value, message, chunk):
    with pytest.raises(ValueError, match=f"^IfReceiver, item 5: the '{key}' tag .*{message}"):
        tags = [*GOOD, upif.Tag(5, key, value)]
        upif.Pipeline(upif.IfReceiver(LINK)).run(np.zeros((9, 4)), tags, chunk)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (upif.UnitaryPrecoder, {"precoder": [[1, 1], [0, 1]]}, "not unitary"),
        (upif.UnitaryPrecoder, {"precoder": np.full((2, 2), np.nan)}, "not unitary"),
        (upif.UnitaryPrecoder, {"precoder": np.eye(3)}, "a 2×2 matrix"),
        (upif.UnitaryPrecoder, {"precoder": "typeII"}, "one of none, svd, type1"),
        (upif.UnitaryPrecoder, {"precoder": None}, "one of none, svd, type1"),
        (upif.UnitaryPrecoder, {"precoder": "type1"}, "give it as es_n0_db"),
        (upif.ChannelState, {"coherence": 1.5}, "coherence must be a whole number"),
        (upif.ChannelState, {"seed": "1"}, "seed"),
        (upif.ChannelState, {"k_factor": -1}, "k_factor"),
        (upif.ChannelState, {"tx_correlation": [[1, 2], [2, 1]]}, "positive semi-definite"),
        (upif.ChannelState, {"channels": np.ones((5, 3, 2))}, r"shape \(..., rx=2, tx=2\)"),
        (upif.ChannelState, {"channels": np.ones((0, 2, 2))}, "at least one matrix"),
        (upif.ChannelState, {"channels": np.eye(2), "k_factor": 1}, "replayed as they are"),
        (upif.Awgn, {"es_n0_db": "20"}, "es_n0_db must be a number"),
        (upif.IfReceiver, {"reduction": "bkz"}, "one of lll, hkz, minkowski"),
        (upif.IfReceiver, {"successive": "no"}, "True or False"),
        (upif.LinearReceiver, {"equalizer": "ml"}, "one of zf, mmse"),
        (upif.ChannelEstimator, {}, r"Try Link\(..., pilots=8\)"),
        (upif.QamMapper, {"link": 2}, "must be a gr_upif.Link"),
    ],
)
def test_a_bad_argument_names_its_cause(kind, options, message):
    with pytest.raises(ValueError, match=message):
        kind(**{"link": LINK, **options})


def test_assigning_an_argument_is_refused_since_it_would_do_nothing():
    with pytest.raises(AttributeError, match=r"Awgn: to change es_n0_db, call set_es_n0_db\(\)"):
        upif.Awgn(LINK).es_n0_db = 10
    with pytest.raises(AttributeError, match="to change wrap, make a new block"):
        upif.IfReceiver(LINK).wrap = True


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        (lambda: [upif.Awgn(LINK), upif.SvdChannel(LINK)], "should not come after Awgn"),
        (lambda: [upif.SvdChannel(LINK), upif.UnitaryPrecoder(LINK)], "after SvdChannel"),
        (lambda: [upif.SvdChannel(LINK), upif.Awgn(LINK), upif.QamDemapper(LINK)], "no receiver"),
        (lambda: [upif.UnitaryPrecoder(LINK, feedback=True)], "a Link with sounding"),
    ],
)
def test_a_chain_that_fits_but_looks_wrong_gets_a_warning(blocks, message):
    with pytest.warns(UserWarning, match=message):
        upif.Pipeline(*blocks())


@pytest.mark.filterwarnings("error")
def test_a_relay_of_two_hops_gets_no_warning():
    hops = whole_link(LINK, es_n0_db=99)[:-1] + whole_link(upif.Link(tx=4), es_n0_db=99)[1:]
    assert codeword_error_rate(hops, random_bits(LINK, 10)) == 0


def test_pilots_without_the_right_estimator_are_refused():
    link = upif.Link(pilots=8)
    blocks = whole_link(link, "type2-iq")
    with pytest.raises(ValueError, match="put a ChannelEstimator before it"):
        upif.Pipeline(*blocks[:5], *blocks[6:])
    with pytest.raises(ValueError, match="set mixes_iq=True"):
        upif.Pipeline(*blocks[:5], upif.ChannelEstimator(link)).run(random_bits(link, 3))


def test_text_is_no_switch_for_a_sweep():
    with pytest.raises(ValueError, match="wrap must be True or False, not 'no'"):
        sweep(LINK, 10, codewords=1, wrap="no")
