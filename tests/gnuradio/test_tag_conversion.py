import numpy as np
import pmt
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gr_upif as upif
import gr_upif.gnuradio as upif_gr
from tests.gnuradio.flowgraphs import c32, run, stream_tag
from tests.support import values_of

LINK = upif.Link()
numbers = st.one_of(st.integers(-(2**31), 2**31 - 1), st.floats(), st.complex_numbers())
arrays = st.builds(
    lambda values, dtype: np.array(values).astype(dtype),
    st.lists(st.integers(0, 9), min_size=3, max_size=5) | st.lists(st.integers(0, 9), max_size=17),
    st.sampled_from([np.complex64, np.complex128, np.float32, np.float64, np.int32, np.uint8]),
)
values = st.recursive(
    st.one_of(numbers, arrays, st.none(), st.booleans(), st.text("ab1", max_size=3)),
    lambda inner: st.one_of(
        st.lists(inner, max_size=4), st.tuples(inner, inner), st.dictionaries(st.just("k"), inner)
    ),
    max_leaves=6,
)


@given(st.sampled_from(["effective_channel", "noise_variance"]), values)
def test_any_tag_value_gives_the_pipelines_answer_or_a_clear_error(key, value):
    state = {"effective_channel": np.eye(2).ravel(), "noise_variance": 0.5, key: value}
    receiver, received = upif_gr.IfReceiver(LINK), np.ones((2, 4), np.complex64)
    _, tags = run([receiver], received, [stream_tag(0, k, pmt.to_pmt(v)) for k, v in state.items()])
    if receiver.error:
        assert isinstance(receiver.error, ValueError)
        assert str(receiver.error).startswith(f"IfReceiver, item 0: the '{key}' tag")
    else:
        out = upif.Pipeline(upif.IfReceiver(LINK)).run(received, [(0, *s) for s in state.items()])
        assert (values_of(tags, "effective_snr") == values_of(out.tags, "effective_snr")).all()


@pytest.mark.parametrize(
    "channel",
    [
        c32(np.diag([3, 1])),
        pmt.to_pmt(np.diag([3 + 0j, 1])),
        pmt.to_pmt(np.diag([3.0, 1])),
        pmt.to_pmt(np.diag([3, 3, 1, 1]).astype(np.float32)),
        pmt.to_pmt([[3, 0], [0, 1.0]]),
    ],
)
def test_the_usual_ways_to_write_a_matrix_are_understood(channel):
    tags = [
        stream_tag(0, "effective_channel", channel),
        stream_tag(0, "noise_variance", pmt.from_long(1)),
    ]
    _, out = run([upif_gr.IfReceiver(LINK)], np.zeros((1, 4), np.complex64), tags)
    assert sorted(values_of(out, "effective_snr")[0]) == pytest.approx([2, 2, 10, 10])
