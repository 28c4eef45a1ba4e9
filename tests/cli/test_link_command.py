"""`gr-upif link`, on loopback and in network namespaces of the test's own."""

import contextlib
import importlib.util
import io
import itertools
import re
import select
import subprocess
import sys

import pytest

from benchmarks.namespaces import can_make_namespaces, tun_link
from gr_upif import modem
from gr_upif.cli import _link_roles, main
from tests.modem.test_ports import bound, free_port

needs_zeromq = pytest.mark.skipif(not importlib.util.find_spec("zmq"), reason="needs pyzmq")


@contextlib.contextmanager
def running(*flags):
    command = [sys.executable, "-m", "gr_upif", "link", *map(str, flags)]
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, **output) as process:
        try:
            process.greeting = ""
            while "://" not in process.greeting and (line := process.stdout.readline()):
                process.greeting += line
            yield process
        finally:
            process.kill()


def send_numbered(sender, port, count, size):
    packets = [number.to_bytes(2, "big") * (size // 2) for number in range(count)]
    for packet in packets:
        sender.sendto(packet, ("127.0.0.1", port))
    return packets


def test_the_demonstration_delivers_packets(capsys):
    assert main(["link", "demo", "--seconds", "0.3", "--seed", "1"]) == 0
    *_, row, verdict = capsys.readouterr().out.splitlines()
    assert "QAM" in row and verdict.endswith("each once and in order.")
    assert main(["link", "demo", "--seconds", "0.1", "--snr", "-20"]) == 1


@needs_zeromq
def test_datagrams_cross_and_an_end_may_restart(tmp_path_factory):
    folder, listen = tmp_path_factory.mktemp("z"), free_port()
    a, b = (f"ipc://{folder}/{name}" for name in "ab")
    with bound() as user, bound() as sink, contextlib.ExitStack() as stack:
        ports = "--listen", listen, "--deliver", user.getsockname()[1]
        stack.enter_context(running("a", "--samples", a, *ports))
        stack.enter_context(
            running("channel", "--a", a, "--b", b, "--antennas", "2,1", "--seed", 1)
        )
        ports = "--listen", free_port(), "--deliver", sink.getsockname()[1]
        with running("b", "--samples", b, *ports) as mismatched:
            assert mismatched.wait(200) == 1
            assert "--antennas 1 for this end" in mismatched.stdout.read()
        packets = [bytes([n]) * size for n, size in enumerate((1, 9000, 1500))]
        for packet in bytes(9001), *packets:
            user.sendto(packet, ("127.0.0.1", listen))
        with running("b", "--samples", b, "--antennas", 1, *ports) as end:
            assert [sink.recv(10_000) for _ in packets] == packets
            packets = send_numbered(user, listen, 200, 64)
            assert [sink.recv(100) for _ in packets] == packets
            packets = send_numbered(user, listen, 400, 1000)  # more than the reader's socket holds
            rows = (line.split() for line in end.stdout if re.match(r" +\d", line))
            assert 220 < next(int(row[-3]) for row in rows if int(row[-3]) > 220) < 400
            assert [sink.recv(1000) for _ in packets] == packets
            sink.sendto(b"back", ("127.0.0.1", ports[1]))
            assert user.recv(100) == b"back"
            end.terminate()
            assert end.wait(60) == 0


@needs_zeromq
def test_the_key_is_made_and_a_peer_without_it_is_named(tmp_path_factory, monkeypatch):
    folder, listen = tmp_path_factory.mktemp("z"), free_port()
    monkeypatch.setenv("XDG_CONFIG_HOME", str(folder))
    a, b = (f"ipc://{folder}/{name}" for name in "ab")
    with bound() as user, contextlib.ExitStack() as stack:
        flags = "--antennas", 1, "--deliver", user.getsockname()[1], "--listen"
        stack.enter_context(running("a", "--samples", a, "--open", *flags, listen))
        end = running("b", "--samples", b, *flags, free_port())
        end = stack.enter_context(end)
        stack.enter_context(running("channel", "--a", a, "--b", b, "--antennas", 1, "--seed", 1))
        user.sendto(b"in the clear", ("127.0.0.1", listen))
        assert f"Copy {modem.key_file()} to the other machine" in end.greeting
        assert any("The keys differ" in line for line in itertools.islice(end.stdout, 10))
        assert not select.select([user], [], [], 0)[0]


@pytest.mark.parametrize(
    ("flags", "max_wait", "peer_only"),
    [("", 0.08, True), ("--sample-rate 1e5", 1.6, True), ("--one-way --max-wait 1", 1, False)],
)
def test_ip_traffic_waits_briefly_and_comes_only_from_the_peer(
    monkeypatch, flags, max_wait, peer_only
):
    monkeypatch.setattr(modem, "Tun", lambda *_: io.BytesIO())
    seen = {}
    monkeypatch.setattr(_link_roles, "_run_on_zeromq", lambda _, given, __: seen.update(given))
    assert main(["link", "a", "--tun", "upif0", *flags.split()]) == 0
    assert (seen["max_wait"], seen["peer_only"]) == (max_wait, peer_only)


@needs_zeromq
@pytest.mark.skipif(not can_make_namespaces(), reason="needs root, iproute2, ping and iperf3")
def test_ping_and_iperf_work_across_tun_interfaces():
    with tun_link("--seed", "1") as link:
        assert len(link.ping(5, size=3000)) >= 5
        assert link.iperf("--bytes", "1M", "--reverse")["bytes"] >= 2**20
        _, a, b = link.stop()
    assert "Traceback" not in a + b


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("a --address 10.0.0.1/24", "name one with --tun"),
        ("a --tun a-name-that-is-too-long", "1 to 15 bytes"),
        ("a --listen 5000 --deliver 5000", "must differ"),
        ("a --radio uhd --tx-frequency 1e9", "a different --rx-frequency"),
        ("a --lead 0.1", "--lead is for a radio"),
        ("a --listen {port} --precoder golden", "golden is more than one complex matrix"),
        ("channel --antennas 2,5", "--antennas must be a whole number from 1 to 4"),
        ("demo --doppler -1", "doppler"),
    ],
)
def test_bad_flags_are_named(capsys, flags, message):
    assert main(["link", *flags.format(port=free_port()).split()]) == 1
    assert message in capsys.readouterr().err


def test_a_port_that_is_taken_is_named(capsys):
    with bound() as taken:
        port = taken.getsockname()[1]
        assert main(["link", "a", "--listen", str(port)]) == 1
    assert f"127.0.0.1:{port}" in capsys.readouterr().err


def test_the_table_shows_no_reading_that_is_stale_or_missing():
    table, counts = _link_roles.Table(), modem.Statistics(snr_db=25, cfo_hz=7e4, is_precoding=True)
    for seconds, bursts, shown in (
        (2, 5, "25.0 70.0 - yes"),
        (4, 5, "- - - -"),
        (6, 6, "25.0 70.0 - yes"),
    ):
        counts.bursts_received = bursts
        cells = table.cells(seconds, counts, counts, 0)
        assert [
            cells[name] for name in ("SNR dB", "CFO kHz", "EVM dB", "feedback")
        ] == shown.split()
