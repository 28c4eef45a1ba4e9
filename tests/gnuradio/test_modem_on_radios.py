"""The `Modem` block against simulated radios, in simulated time."""

import dataclasses
import types

import numpy as np
import pytest
from gnuradio import gr

import gr_upif.gnuradio as upif
from gr_upif.cli import _link_roles, main
from gr_upif.gnuradio import _radio
from gr_upif.gnuradio._pmt import to_pdu
from tests.gnuradio.simulated_radio import (
    B200,
    B210,
    BLADERF,
    HACKRF,
    IDEAL,
    LIME,
    NOISE,
    PLUTO,
    SimulatedRadio,
    running,
)
from tests.gnuradio.test_modem_block import Poster, wait_until
from tests.modem.test_ports import bound, free_port

LEAD = 0.02


class End(gr.top_block):
    """A block with its defaults between a source and a sink, as a user would wire them."""

    def __init__(self, radio):
        from gnuradio import soapy

        super().__init__()
        source, sink = (side("", "fc32", 1) for side in (soapy.source, soapy.sink))
        self.modem, self.poster = upif.Modem(1, timed=radio.model.is_timed), Poster()
        self.connect(source, self.modem, sink)
        self.msg_connect(self.poster, "out", self.modem, "pdus")
        self.msg_connect(sink, "async_msgs", self.modem, "async_msgs")
        radio.join_peer()

    def send(self, count, size):
        accepted = self.modem.statistics().accepted + count
        for _ in range(count):
            self.poster.post(to_pdu({}, bytes(size)))
        wait_until(lambda: self.modem.statistics().accepted == accepted)


def packets_at_saturation(model):
    with pytest.MonkeyPatch.context() as patch:
        radio = SimulatedRadio(patch, model)
        with running(End(radio)) as end:
            end.send(1000, 1500)
            radio.run(0.4 / model.rate_ratio)
    assert len(radio.delivered) < 1000
    return len(radio.delivered), radio


def test_a_b210_keeps_the_ideal_radios_goodput_also_at_a_coerced_rate():
    ideal, _ = packets_at_saturation(IDEAL)
    assert ideal > 250
    for ratio in 1, 0.992, 1.008:
        packets, radio = packets_at_saturation(dataclasses.replace(B210, rate_ratio=ratio))
        assert packets >= 0.95 * ideal and not radio.late


def latency(radio, end):
    sent_at, before = radio.seconds, len(radio.delivered)
    end.send(1, 100)
    while len(radio.delivered) == before and radio.seconds < sent_at + 1:
        radio.run(0.004)
    return radio.seconds - sent_at


@pytest.mark.parametrize(
    "model", [B210, LIME, PLUTO, BLADERF], ids=["b210", "lime", "pluto", "blade"]
)
def test_latency_returns_to_the_lead_after_a_stall(monkeypatch, model):
    radio = SimulatedRadio(monkeypatch, model)
    with running(End(radio)) as end:
        end.send(1, 100)
        radio.run(0.3)
        radio.underruns = end.modem.counts["underruns"]  # none count before the first samples come
        end.send(200, 1500)
        radio.run(0.05)
        radio.stall(0.5)
        radio.run(0.1)
        faults = radio.late, radio.underruns
        radio.run(0.9)
        assert len(radio.delivered) == 201
        assert LEAD / 2 < latency(radio, end) < 2 * LEAD
    assert (radio.late, radio.underruns) == faults
    counts = end.modem.counts
    assert counts["overflows"] == (radio.overflows if model.has_time else 0)
    assert (counts["late"], counts["underruns"]) == faults


def test_a_pause_of_the_modem_alone_costs_no_samples_and_no_late_bursts(monkeypatch):
    radio = SimulatedRadio(monkeypatch, B210)
    with running(End(radio)) as end:
        end.send(150, 1500)
        radio.run(0.15)
        radio.pause(0.2)
        radio.run(0.3)
    assert len(radio.delivered) == 150 and not radio.overflows


@pytest.mark.parametrize("ppm", [-400, 400])
def test_the_reckoned_queue_follows_the_radios_clock_and_not_the_hosts(monkeypatch, ppm):
    """For five minutes, in which that drift is six leads, with jitter and an untagged overflow."""
    host = types.SimpleNamespace(monotonic=lambda: step * 0.01 * (1 + ppm / 1e6))
    monkeypatch.setattr(_radio, "time", host)
    step, written, waiting = 0, 0, []
    queue = _radio.SinkQueue(_radio.SourceClock(1e6))
    for step, jitter in enumerate(np.random.default_rng(1).exponential(2000, 30_000)):
        played = step * 10_000
        queue.follow(played - round(jitter) - (5000 if step > 9000 else 0))
        queue.add(count := max(20_000 - queue.waiting(), 0))
        waiting.append((written := written + count) - played)
    assert min(waiting) > 17_000 and max(waiting) < 23_000


def run_command(monkeypatch, radio, flags, seconds=2.1, each_time=lambda: None):
    """The command's own waiting moves the simulated time on."""

    def sleep(interval):
        each_time()
        radio.run(interval)

    clock = types.SimpleNamespace(monotonic=lambda: radio.seconds, sleep=sleep)
    monkeypatch.setattr(_link_roles, "time", clock)
    monkeypatch.setattr(_link_roles, "_REPORT_SECONDS", 0.1)
    driver = "uhd" if radio.model.is_timed else "soapy"
    words = f"link a --radio {driver} --tx-frequency 2.41e9 --rx-frequency 2.47e9 {flags}"
    return main([*words.split(), "--seconds", str(seconds + radio.model.calibration)])


@pytest.mark.parametrize(
    ("model", "channels", "rx", "tx"),
    [
        (B210, 2, ("RX2", 38), ("TX/RX", 70)),
        (dataclasses.replace(B200, rate_ratio=1.008), 1, ("RX2", 38), ("TX/RX", 70)),
        (LIME, 2, ("LNAH", 24), ("BAND2", 44)),
        (PLUTO, 1, ("A_BALANCED", 36), ("A", 69)),
        (BLADERF, 2, ("RX", 22), ("TX", 46)),
    ],
    ids=["b210", "b200", "lime", "pluto", "bladerf"],
)
def test_the_commands_defaults_suit_each_radio(monkeypatch, capsys, model, channels, rx, tx):
    radio, listen = SimulatedRadio(monkeypatch, model), free_port()

    def exchange():
        if radio.peer is None:
            radio.join_peer()
            radio.peer.send(b"there")
            user.sendto(b"here", ("127.0.0.1", listen))
            wait_until(
                lambda: radio.transmitter and radio.transmitter._shared.modem.statistics.accepted
            )

    with bound() as user:
        ports = f"--listen {listen} --deliver {user.getsockname()[1]}"
        assert run_command(monkeypatch, radio, ports, 0.45, exchange) == 0
        assert user.recv(100) == b"there"
    assert [packet for _, packet in radio.delivered] == [b"here"]
    for side, (port, gain), hz in (radio.source, rx, 2.47e9), (radio.sink, tx, 2.41e9):
        assert side.port == [port] * channels
        assert list(side.gain.values()) == [gain] * channels
        assert list(side.frequency.values()) == [hz] * channels
    output = capsys.readouterr().out
    assert f"at {radio.rate:.0f} samples/s" in output and f"on {tx[0]}," in output
    assert "level dBFS  late  overflows  underruns" in output and not radio.late


def test_the_command_shows_a_radios_faults_and_says_what_to_change(monkeypatch, capsys):
    radio = SimulatedRadio(monkeypatch, B210)

    def misbehave():
        radio.stall(0.04)
        for event in "time_error", "underflow":
            radio.sink.report(event)

    flags = f"--listen {free_port()} --deliver {free_port()} --antennas 1"
    assert run_command(monkeypatch, radio, flags, 0.5, misbehave) == 0
    lines = capsys.readouterr().out.splitlines()
    level, *faults = map(float, [line for line in lines if "  -  " in line][-1].split()[-4:])
    assert level == pytest.approx(10 * np.log10(np.mean(abs(NOISE) ** 2)), abs=0.5)
    assert min(faults) >= 2
    for advice in "--tx-frequency 2470000000 ", "Raise --lead", "Lower --sample-rate":
        assert sum(advice in line for line in lines) == 1


@pytest.mark.parametrize(
    ("model", "flags", "message"),
    [
        (HACKRF, "", "half duplex"),
        (PLUTO, "--antennas 2", "Only 1 available"),
        (LIME, "--tx-gain 70", "--tx-gain must be"),
        (LIME, "--rx-port RX2", "Antenna RX2"),
    ],
)
def test_a_radio_that_cannot_serve_is_refused(monkeypatch, capsys, model, flags, message):
    radio = SimulatedRadio(monkeypatch, model)
    assert run_command(monkeypatch, radio, f"--listen {free_port()} {flags}") == 1
    assert message in capsys.readouterr().err
