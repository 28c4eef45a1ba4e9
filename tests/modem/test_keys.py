"""What the key hides and guards, and the file that holds it."""

import binascii
import os
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_upif import ofdm
from gr_upif.modem import (
    BurstFormat,
    Modem,
    _modem,
    _waveform,
    key_file,
    load_key,
    make_key,
    read_key,
)
from gr_upif.modem._fields import FEEDBACK, aggregate, pack_header, parse_control, salt_of, split
from gr_upif.ofdm import Malformed
from tests.modem.links import keyed
from tests.support import run_python

KEY, OTHER = bytes(range(32)), bytes(range(1, 33))
STEP = 12_000
MIXING = np.array([[1, 0.3j], [0.2, -1]], np.complex64)


def carry(a, b, steps=3):
    packets = []
    for _ in range(steps):
        packets += b.receive(a.transmit(STEP) @ MIXING)
        a.receive(b.transmit(STEP) @ MIXING)
    return packets


@pytest.mark.parametrize(
    ("first", "second", "problem"),
    [
        ({}, {}, None),
        ({"session": 1}, {"session": 2}, None),
        ({"session": 1}, {}, "both ends need session="),
        ({}, {"session": 2}, "both ends need session="),
        ({"key": KEY}, {"key": bytearray(KEY)}, None),
        ({"key": False}, {"key": False}, None),
        ({"key": KEY}, {"key": OTHER}, "a copy of the same key"),
        ({"key": KEY}, {}, "a copy of the same key"),
        ({"session": 1}, {"key": KEY}, "both ends need session="),
        ({"session": 1}, {"key": bytes(32)}, "both ends need session="),
        ({"key": False}, {}, "this end has a key, and the other is open"),
        ({"key": False}, {"session": 2}, "this end has a key, and the other is open"),
        ({}, {"key": False}, "this end is open"),
        ({"session": 1}, {"key": False}, "this end is open"),
    ],
)
@pytest.mark.parametrize("one_way", [False, True])
def test_only_ends_with_one_key_link_and_others_say_why_not(first, second, problem, one_way):
    a, b = Modem(one_way=one_way, **first), Modem(**second)
    a.send(b"secret")
    packets, counts = carry(a, b), b.statistics
    if problem:
        assert counts.wrong_key and problem in counts.problem
        assert not (packets or counts.is_linked or counts.bursts_sent or counts.bursts_received)
    else:
        assert (packets, counts.wrong_key, counts.problem) == ([b"secret"], 0, None)


def test_another_process_has_another_key_but_repeats_a_simulation(tmp_path):
    program = f"""
        from gr_upif.modem import Modem
        for name, session in ("random", None), ("own", 1), ("foreign", 4_000_000_000):
            end = Modem(one_way=True, session=session)
            end.send(b"hello")
            end.transmit({STEP}).tofile({str(tmp_path)!r} + "/" + name)
    """
    run_python(program)
    theirs = {f.name: np.fromfile(f, np.complex64).reshape(-1, 2) for f in tmp_path.iterdir()}
    twin = Modem(one_way=True, session=1)
    twin.send(b"hello")
    assert np.array_equal(twin.transmit(STEP), theirs["own"])
    assert Modem().receive(theirs["random"]) == Modem().receive(theirs["own"]) == []
    assert Modem(session=2).receive(theirs["foreign"]) == [b"hello"]


def test_a_session_would_repeat_a_keys_nonces_and_is_refused():
    with pytest.raises(ValueError, match="session= cannot go with a key"):
        Modem(key=KEY, session=1)


def bursts_in(samples):
    front_end = ofdm.FrontEnd(BurstFormat(20e6), 2)
    return front_end.feed(samples) + front_end.flush()


def test_equal_packets_never_look_alike_across_bursts_directions_or_restarts():
    seen = []
    for _ in range(2):
        ends = [Modem(key=KEY, feedback=False) for _ in range(2)]
        for _ in range(5):
            for end, other in (ends, ends[::-1]):
                end.send(bytes(32))
                end.send(bytes(32))
                other.receive(samples := end.transmit(STEP))
                seen += [s.data[:32] for burst in bursts_in(samples) for s in burst.fragments]
    assert len(set(seen)) == len(seen) >= 36 and bytes(32) not in seen


def state_of(value, skipped=("_front_end", "_counts", "_statistics", "key_problem")):
    """All that an object holds, however deep, as plain values."""
    if isinstance(value, np.ndarray):
        return value.tobytes()
    if isinstance(value, dict):
        return {name: state_of(item) for name, item in value.items() if name not in skipped}
    if isinstance(value, list | tuple) or type(value).__name__ == "deque":
        return [state_of(item) for item in value]
    if type(value).__module__.startswith("gr_upif.modem") and not hasattr(value, "_value_"):
        slots = {name: getattr(value, name) for name in getattr(value, "__slots__", ())}
        return state_of(slots or vars(value))
    return repr(value)


def next_burst_of(end):
    """The arguments with which it is modulated."""
    calls, modulate = [], _modem.modulate_burst
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_modem, "modulate_burst", lambda *a: calls.append(a) or modulate(*a))
        end.transmit(STEP)
    return calls[0]


def a_call():
    a, b = keyed(KEY, 1), keyed(KEY, 2)
    a.send(b"x")
    return next_burst_of(a), b


def an_answer():
    a, b = keyed(KEY, 1), keyed(KEY, 2)
    a.send(b"x")
    b.receive(a.transmit(STEP) @ MIXING)
    return next_burst_of(b), a


def data_with_feedback_and_an_acknowledgement():
    a, b = keyed(KEY, 1), keyed(KEY, 2)
    b.send(b"x")
    carry(b, a, 1)
    a.receive(b.transmit(STEP) @ MIXING)
    for packet in b"", b"one", bytes(100):
        a.send(packet)
    burst = next_burst_of(a)
    link = parse_control(burst[0].control, 2).link
    assert [s.flags for s in split(burst[0].body, salt_of(link))] == [FEEDBACK, 3, 3, 3]
    return burst, b


def one_way_data():
    a = keyed(KEY, 1, one_way=True)
    a.send(b"")
    a.send(b"one")
    return next_burst_of(a), keyed(KEY, 2)


def flip(data, bit):
    number = int.from_bytes(data, "big") ^ 1 << bit % (8 * len(data))
    return number.to_bytes(len(data), "big")


def changed(burst, number, feedback, part, bit):
    """The samples with one change. Every CRC is made good, and the body is scrambled to suit."""
    header, control = pack_header(burst.header)[:-2], burst.control[:-4]
    link = parse_control(burst.control, 2).link
    subframes = split(burst.body, salt_of(link))
    if part == "control":
        control = flip(control, bit)
    elif part == "stripped":  # it claims to be open, and has no tag
        control = flip(control, 8 * len(control) - 174)[:-16]
    elif part == "header":
        header = flip(header, bit)
    elif part == "order":
        subframes = subframes[1:] + subframes[:1]
    elif part == "omission":
        del subframes[bit % len(subframes)]
    else:
        index, bit = bit % len(subframes), bit // len(subframes)
        old = getattr(subframes[index], part)
        new = flip(old, bit) if part == "data" else old ^ 1 << bit % (3 if part == "flags" else 16)
        subframes[index] = subframes[index]._replace(**{part: new})
    control += zlib.crc32(control).to_bytes(4, "little")
    try:
        link = parse_control(control, 2).link
    except Malformed:
        assert part == "control"
    body = aggregate(subframes, salt_of(link))
    sizes = burst.header._replace(control_size=len(control), body_size=len(body))
    with pytest.MonkeyPatch.context() as patch:
        if part == "header":
            header += binascii.crc_hqx(header, 0xFFFF).to_bytes(2, "big")
            patch.setattr(_waveform, "pack_header", lambda _: header)
        forged = type(burst)(sizes, control, body)
        return _waveform.modulate_burst(forged, link.burst, feedback)


def hear(end, samples):
    return end.receive(np.vstack([samples, np.zeros((3000, 2), np.complex64)]) @ MIXING)


def check_changes(burst, end, changes):
    before = state_of(end), end.statistics
    for part, bit in changes:
        assert hear(end, changed(*burst, part, bit)) == []
        if part == "header":  # it may promise a far longer burst
            for cut_short in end._front_end.flush():
                end._accept(cut_short, 9)
    after = end.statistics
    assert state_of(end) == before[0]
    assert (after.acknowledged, after.bursts_received) == (
        before[1].acknowledged,
        before[1].bursts_received,
    )
    hear(end, _waveform.modulate_burst(*burst))
    assert end.statistics.bursts_received == after.bursts_received + 1
    assert state_of(end) != before[0]
    return after.wrong_key


def test_no_bit_of_the_header_or_the_control_field_can_be_changed():
    burst, end = data_with_feedback_and_an_acknowledgement()
    bits = 8 * len(burst[0].control[:-4])
    changes = [("header", bit) for bit in range(72)] + [("control", bit) for bit in range(bits)]
    assert check_changes(burst, end, changes) > bits - 10  # a few do not even parse


@settings(max_examples=settings().max_examples // 15)
@given(data=st.data())
@pytest.mark.parametrize(
    "scene", [a_call, an_answer, data_with_feedback_and_an_acknowledgement, one_way_data]
)
def test_a_changed_burst_with_good_crcs_delivers_nothing_and_changes_no_state(scene, data):
    burst, end = scene()
    parts = ["header", "control", "stripped"]
    if burst[0].body:
        parts += ["flags", "offset", "data", "omission"]
    if scene in (data_with_feedback_and_an_acknowledgement, one_way_data):
        parts.append("order")
    check_changes(burst, end, [(part, data.draw(st.integers(0, 4000))) for part in parts])


@pytest.mark.parametrize("key", [True, 0, "k" * 32, b"k" * 31, b"k" * 64])
def test_a_bad_key_is_named_and_not_shown(key):
    with pytest.raises(ValueError, match=r"key must (be|have) 32 bytes") as error:
        Modem(key=key)
    assert "kkk" not in str(error.value)


def test_ends_that_start_at_once_make_one_private_key(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "new"))
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(lambda _: (make_key(), read_key()), range(8)))
    assert sum(made for made, _ in results) == len({key for _, key in results}) == 1
    assert list((tmp_path / "new" / "gr-upif").iterdir()) == [key_file()]
    assert os.name != "posix" or key_file().stat().st_mode & 0o777 == 0o600
    assert make_key(tmp_path / "other") and read_key(tmp_path / "other") != read_key()
    assert not caplog.text


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_a_pasted_key_reads_the_same_and_its_permissions_are_pointed_out(
    tmp_path, encoding, caplog
):
    (path := tmp_path / "key").write_bytes(f" {KEY.hex(' ', 4).upper()}\r\n\r\n".encode(encoding))
    path.chmod(0o644)
    assert not make_key(path) and read_key(path) == KEY
    assert ("chmod 600" in caplog.text) == (os.name == "posix")


@pytest.mark.parametrize("text", ["", KEY.hex()[:-1], KEY.hex() * 2, KEY.hex()[:-1] + "g"])
def test_a_damaged_key_file_is_refused_kept_and_not_shown(tmp_path, text):
    (path := tmp_path / "key").write_text(text)
    assert not make_key(path)
    with pytest.raises(ValueError, match="key: is no key file") as error:
        read_key(path)
    assert KEY.hex()[:12] not in str(error.value) and path.read_text() == text


def test_only_the_users_own_key_is_made_on_first_use(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    with pytest.raises(ValueError, match=r"no key file .*typo.key: copy the other end's"):
        load_key(tmp_path / "typo.key")
    assert not any(tmp_path.iterdir()) and not caplog.text
    assert load_key(None) == load_key(key_file()) == read_key()
    assert caplog.messages == [f"Made a key for the link. Copy {key_file()} to the other machine."]


def test_a_key_in_place_of_its_files_name_is_refused_and_a_missing_folder_is_named(tmp_path):
    with pytest.raises(ValueError, match="never the key itself") as error:
        make_key(KEY.hex())
    assert KEY.hex() not in str(error.value)
    with pytest.raises(OSError, match=r"cannot make the key.*missing"):
        make_key(tmp_path / "missing" / "key")
