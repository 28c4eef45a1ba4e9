"""A pipeline's output, saved with its tags and replayed."""

import contextlib

import numpy as np
import pytest

import gr_upif as upif
from tests.support import comparable, random_bits, whole_link

LINK = upif.Link()


@pytest.mark.parametrize("precoder", ["type2", "type2-iq", "golden"])
def test_a_saved_link_replays_to_the_same_bits(tmp_path, precoder):
    bits, chain = random_bits(LINK, 500), whole_link(LINK, precoder, "ml", 12, coherence=3)
    (out := upif.Pipeline(*chain[:5]).run(bits)).save(tmp_path / "link.npz")
    loaded = upif.Output.load(tmp_path / "link.npz")
    assert comparable(loaded.tags) == comparable(out.tags)
    live = upif.Pipeline(*whole_link(LINK, precoder, "ml", 12, coherence=3)).run(bits).items
    assert (upif.Pipeline(*chain[5:]).run(loaded).items == live).all() and (live != bits).any()
    with np.load(tmp_path / "link.npz", allow_pickle=False) as arrays:
        assert (dict(arrays)["items"] == out.items).all()


def tagged(*values):
    tags = [upif.Tag(offset // 2, "é/mine", value) for offset, value in enumerate(values)]
    receiver = upif.LinearReceiver(upif.Link(1, 1), "zf", equalized=True)
    return upif.Pipeline(receiver).run(np.arange(9), [*tags, (0, "effective_channel", 2)])


def test_a_users_tags_and_the_side_outputs_come_back_as_they_were(tmp_path):
    values = [1, 2**70, np.inf, 1j, "a\0", b"b", None, True, [1, (2.5, "x")], {"k": 1}]
    values += [np.eye(2), np.eye(2), np.arange(3, dtype=np.int8)]
    tagged(*values).save(tmp_path / "out")
    loaded = upif.Output.load(tmp_path / "out")
    expected = [(offset // 2, "é/mine", repr(value)) for offset, value in enumerate(values)]
    assert [(offset, key, repr(value)) for offset, key, value in loaded.tags] == expected
    assert loaded.side["equalized"].ravel() == pytest.approx(np.arange(9) / 2)


@pytest.mark.parametrize("value", [print, np.array([print]), [np.eye(2)]])
def test_a_tag_that_would_need_pickle_is_refused_and_the_old_file_stays(tmp_path, value):
    (path := tmp_path / "out.npz").write_text("old")
    with pytest.raises(ValueError, match="the 'é/mine' tag holds"):
        tagged(value).save(path)
    assert path.read_text() == "old"


def test_damage_to_any_byte_or_array_is_harmless_or_refused_at_once(tmp_path):
    tagged(1.5).save(path := tmp_path / "out.npz")
    whole = path.read_bytes()
    with np.load(path) as file:
        arrays = dict(file)
    for at in range(len(whole) - 300, len(whole)):  # the archive's directory
        path.write_bytes(whole[:at] + b"\xff" + whole[at + 1 :])
        with contextlib.suppress(ValueError):
            list(upif.Output.load(path).tags)
    for name in "upif_output", "keys", "offsets_0", "values_0":
        for odd in np.inf, np.zeros((7, 7)):
            np.savez(path, **arrays | {name: odd})
            with pytest.raises(ValueError, match="damaged"):
                upif.Output.load(path)


def test_other_files_are_refused(tmp_path):
    tagged().save(path := tmp_path / "out.npz")
    whole = path.read_bytes()
    writers = [lambda: path.write_bytes(whole[:-30]), lambda: path.write_bytes(b"")]
    for write in [*writers, lambda: np.savez(path, items=[1]), lambda: np.savez(path, a=[print])]:
        write()
        with pytest.raises(ValueError, match=r"damaged, or was not written by Output\.save"):
            upif.Output.load(path)
    np.savez(path, upif_output=2)
    with pytest.raises(ValueError, match="format 2, which needs a later"):
        upif.Output.load(path)
