"""What `gr-upif link` runs: one end of a packet link, the channel between two, or a demonstration.

The emulated channel is the clock. Over ZeroMQ it hands each end a block of samples, and waits for
as many in reply. So on a machine that is too slow, time itself slows, and no queue grows.
"""

import argparse
import contextlib
import itertools
import math
import struct
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from gr_upif import modem
from gr_upif._settings import install_command, real_number, whole_number
from gr_upif._types import Array
from gr_upif.cli._schemes import choices
from gr_upif.cli._values import given
from gr_upif.modem import PacketPort, Statistics

_MODEM = ("fft_size", "cyclic_prefix", "feedback", "one_way", "rate", "workers")
_RADIO = ("device", "tx_frequency", "tx_gain", "tx_port", "rx_frequency", "rx_gain", "rx_port")
_CHANNEL = ("snr_db", "delay_spread_ns", "doppler_hz", "carrier_offset_hz", "seed")
# TCP fills any queue, and needs enough of one to ride out a lost burst. Low rates have long bursts.
_IP_WAIT_SECONDS, _IP_WAIT_SAMPLES = 0.08, 160_000
_LABEL = struct.Struct("<QdQ")  # before each block: its number, the sample rate and the antennas
_BLOCK_SECONDS, _LARGEST_BLOCK = 0.007, 65536
_PATIENCE_MS = 1000  # for an end's reply, after which it is taken to be silent
_CATCH_UP_SECONDS = 0.1
_IDLE_MS = 50
_REPORT_SECONDS = 2.0
_WIDTHS = {"s": 6, "sending at": 16}  # where the heading is not wide enough
_OVERLOAD_DB = -10.0  # OFDM's peaks then reach full scale
_DEMO_ROWS, _DEMO_BYTES = 8, 1500


def run_end(arguments: argparse.Namespace) -> int:
    if arguments.address and not arguments.tun:
        raise ValueError("--address is for a TUN interface: name one with --tun")
    if not arguments.radio and (names := list(given(arguments, *_RADIO, "amplitude", "lead"))):
        raise ValueError(f"--{names[0].replace('_', '-')} is for a radio: name one with --radio")
    frequencies = {arguments.tx_frequency, arguments.rx_frequency}
    if arguments.radio and (None in frequencies or len(frequencies) == 1):
        raise ValueError("--radio needs a --tx-frequency and a different --rx-frequency")
    settings = {"queue_size": modem.BACKLOG} | given(arguments, "queue_size", "max_wait", *_MODEM)
    for role in "precoder", "receiver":
        (settings[role],) = choices([getattr(arguments, role)]).values()
    if arguments.tun:
        rate = real_number("--sample-rate", arguments.sample_rate, 1000, 10**10)
        settings.setdefault("max_wait", max(_IP_WAIT_SECONDS, _IP_WAIT_SAMPLES / rate))
        settings["peer_only"] = not arguments.one_way
        port: PacketPort = modem.Tun(arguments.tun, arguments.address)
    else:
        port = modem.Udp(arguments.listen, arguments.deliver)
    with contextlib.closing(port):
        (_run_on_radio if arguments.radio else _run_on_zeromq)(arguments, settings, port)
    return 0


def _run_on_zeromq(
    arguments: argparse.Namespace, settings: dict[str, Any], port: PacketPort
) -> None:
    antennas, key = arguments.antennas or 2, modem.load_key(arguments.key)
    end = modem.Modem(antennas, arguments.sample_rate, key=key, **settings)
    table, log, shown, seconds = Table(), modem.FaultLog(), (0, 0, 0, 0, 0), 0.0
    modem.warm_up(antennas, precoder=settings["precoder"], receiver=settings["receiver"])
    with _socket(arguments.samples, binds=False) as socket, contextlib.suppress(KeyboardInterrupt):
        print(f"{port.name}. Samples: {arguments.samples}", flush=True)
        for seconds, is_due in ticks(arguments.seconds):
            if block := socket.poll(_IDLE_MS) and socket.recv():
                samples = _checked_samples(block, arguments.sample_rate, antennas)
                port.deliver(end, samples)
            for packet in port.read():
                end.send(packet)
            if block:
                socket.send(block[: _LABEL.size] + end.transmit(len(samples)).tobytes())
            if is_due:
                log.check(now := end.statistics)
                state = now.bursts_sent, now.bursts_received, now.bad_headers, now.dropped
                if shown != (shown := (*state, lost := port.dropped())):
                    table.print(table.cells(seconds, now, now, lost))
    log.check(now := end.statistics, is_last=True)
    table.print(table.cells(seconds, now, now, port.dropped()))


def _checked_samples(block: bytes, sample_rate: float, antennas: int) -> Array:
    if len(block) < _LABEL.size:
        raise ValueError("what comes from --samples is not from `gr-upif link channel`")
    if (theirs := _LABEL.unpack_from(block)[1:]) != (sample_rate, antennas):
        raise ValueError(
            "the channel has --sample-rate {:g} and --antennas {} for this end:"
            " give the same here".format(*theirs)
        )
    return _samples(block, antennas)


def _run_on_radio(
    arguments: argparse.Namespace, settings: dict[str, Any], port: PacketPort
) -> None:
    from gr_upif.gnuradio import RadioLink, Tuning, open_radio

    print("This has never been tried on a radio.", file=sys.stderr)
    rx = Tuning("rx", arguments.rx_frequency, arguments.rx_gain, arguments.rx_port)
    tx = Tuning("tx", arguments.tx_frequency, arguments.tx_gain, arguments.tx_port)
    device = arguments.radio, arguments.device or ""
    radio = open_radio(*device, arguments.antennas, arguments.sample_rate, rx, tx)
    graph = RadioLink(radio, port, settings | given(arguments, "key", "lead", "amplitude"))
    end, table = graph.modem, Table()
    print(f"{port.name}. Radio: {radio.antennas} channel(s) at {radio.sample_rate:.10g} samples/s")
    for name, (_, hz, gain_db, connector) in ("Receives", radio.rx), ("Transmits", radio.tx):
        print(f"{name} at {hz / 1e6:.10g} MHz on {connector}, with a gain of {gain_db:g} dB")
    advice = RadioAdvice(rx.frequency, radio.sample_rate)
    graph.start()
    try:
        with contextlib.suppress(KeyboardInterrupt):
            for seconds, is_due in ticks(arguments.seconds):
                if end.error:
                    raise ValueError(end.error)
                if is_due:
                    now, counts = end.statistics(), end.counts
                    row = table.cells(seconds, now, now, port.dropped() + counts["invalid"])
                    faults = {name: counts[name] for name in ("late", "overflows", "underruns")}
                    table.print(row | {"level dBFS": f"{end.level_db:.1f}"} | faults)
                    for line in advice.news(now, faults, end.level_db):
                        print(line, flush=True)
                time.sleep(_IDLE_MS / 1000)
    finally:
        graph.stop()
        graph.wait()


def run_channel(arguments: argparse.Namespace) -> int:
    first, second = (whole_number("--antennas", n, 1, 4) for n in arguments.antennas)
    channel, rate = _channel(arguments, first, second), arguments.sample_rate
    size = min(math.ceil(_BLOCK_SECONDS * rate), _LARGEST_BLOCK)
    silences = [np.zeros((size, antennas), np.complex64) for antennas in (first, second)]
    channel.carry(silences)  # compiles, and fills the emulators' delay lines
    sent, received, blocks = silences, channel.carry(silences), 0
    with _socket(arguments.a, binds=True) as a, _socket(arguments.b, binds=True) as b:
        print(f"Ends connect to {arguments.a} and {arguments.b}", flush=True)
        start = due = time.monotonic()
        with contextlib.suppress(KeyboardInterrupt):
            while due - start < (arguments.seconds or math.inf):
                due = max(due + size / rate, time.monotonic() - _CATCH_UP_SECONDS)
                time.sleep(max(due - time.monotonic(), 0))
                blocks += 1
                labels = [_LABEL.pack(blocks, rate, samples.shape[1]) for samples in received]
                asked = list(map(_offer, (a, b), labels, received))
                received = channel.carry(sent)  # their last replies, while the ends work
                sent = list(map(_reply, asked, labels, silences))
    print(f"Ran at {blocks * size / rate / (time.monotonic() - start):.0%} of real time")
    return 0


def _channel(arguments: argparse.Namespace, first: int, second: int) -> modem.DuplexChannel:
    return modem.DuplexChannel((first, second), **given(arguments, "sample_rate", *_CHANNEL))


def _offer(socket: Any, label: bytes, samples: Array) -> Any:
    """The socket, or None if no end is connected to it."""
    import zmq

    try:
        socket.send(label + samples.tobytes(), zmq.NOBLOCK)
    except zmq.Again:
        return None
    return socket


def _reply(socket: Any, label: bytes, silence: Array) -> Array:
    while socket is not None and socket.poll(_PATIENCE_MS):
        block = socket.recv()
        if block.startswith(label) and len(block) == len(label) + silence.nbytes:  # else it is late
            return _samples(block, silence.shape[1])
    return silence


def _samples(block: bytes, antennas: int) -> Array:
    return np.frombuffer(bytearray(block), np.complex64, offset=_LABEL.size).reshape(-1, antennas)


@contextlib.contextmanager
def _socket(address: str, binds: bool) -> Iterator[Any]:
    try:
        import zmq
    except ImportError:
        raise ImportError(f"samples go over ZeroMQ: {install_command('pyzmq')}") from None
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger, socket.hwm = 0, 16
        try:
            socket.bind(address) if binds else socket.connect(address)
        except zmq.ZMQError as error:
            raise OSError(f"{address}: {zmq.strerror(error.errno)}") from None
        yield socket


def run_demo(arguments: argparse.Namespace) -> int:
    """Send numbered packets one way as fast as they go, and see whether all come out in order."""
    antennas, sample_rate = arguments.antennas, arguments.sample_rate
    samples = real_number("--seconds", arguments.seconds, 0, 1_000_000) * sample_rate
    sessions = (None, None) if arguments.seed is None else (1, 2)
    a, b = (modem.Modem(antennas, sample_rate, session=session) for session in sessions)
    link, table = modem.Simulation([a, b], _channel(arguments, antennas, antennas)), Table()
    sent = delivered = wrong = 0
    for end in itertools.accumulate([samples / _DEMO_ROWS] * _DEMO_ROWS):
        while link.time < end:
            while sent - delivered < 250 and a.send(_packet(sent)):
                sent += 1
            for packet in link.step()[1]:
                wrong += packet != _packet(delivered)
                delivered += 1
        table.print(table.cells(link.time / sample_rate, a.statistics, b.statistics, 0))
    if not delivered:
        print(f"No packet crossed. {b.statistics.problem or ''}".rstrip())
        return 1
    verdict = f"{wrong} of them wrong or out of turn" if wrong else "each once and in order"
    print(f"{delivered} packets of {_DEMO_BYTES} bytes crossed, {verdict}.")
    return 1 if wrong else 0


def _packet(number: int) -> bytes:
    return number.to_bytes(4, "big") * (_DEMO_BYTES // 4)


class Table:
    """Rows are printed as they come, so each column is as wide as its heading."""

    def __init__(self) -> None:
        self._has_heading = False
        self._bursts, self._heard_at = 0, -math.inf

    def print(self, cells: dict[str, object]) -> None:
        for row in [cells.values()] if self._has_heading else [cells, cells.values()]:
            widths = (_WIDTHS.get(heading, len(heading)) for heading in cells)
            print(*map(str.rjust, map(str, row), widths), sep="  ", flush=True)
        self._has_heading = True

    def cells(
        self, seconds: float, sending: Statistics, receiving: Statistics, lost: int
    ) -> dict[str, Any]:
        """Of one end, or of one direction from both its ends. `lost` packets never met a modem."""
        if receiving.bursts_received > self._bursts:
            self._bursts, self._heard_at = receiving.bursts_received, seconds
        is_stale = seconds - self._heard_at >= _REPORT_SECONDS
        readings = {
            "SNR dB": receiving.snr_db,
            "CFO kHz": receiving.cfo_hz / 1e3,
            "EVM dB": receiving.evm_db,
        }
        return {
            "s": f"{seconds:.2f}",
            **{n: "-" if is_stale or math.isnan(x) else f"{x:.1f}" for n, x in readings.items()},
            "sending at": sending.transmit_rate or "-",
            "feedback": "-" if is_stale else "yes" if sending.is_precoding else "no",
            "acknowledged": sending.acknowledged,
            "resent": sending.retransmissions,
            "dropped": sending.dropped + lost,
            "received": receiving.delivered,
            "Mbit/s": f"{receiving.goodput / 1e6:.2f}",
            "bad headers": receiving.bad_headers,
        }


def ticks(seconds: float | None) -> Iterator[tuple[float, bool]]:
    """Until the time is up: the seconds so far, and whether a report is due."""
    start, due = time.monotonic(), _REPORT_SECONDS
    while (elapsed := time.monotonic() - start) < (seconds or math.inf):
        if is_due := elapsed >= due:
            due = elapsed + _REPORT_SECONDS
        yield elapsed, is_due


class RadioAdvice:
    """What to change, from what has happened between two reports."""

    def __init__(self, frequency: float, sample_rate: float) -> None:
        self._peer = f"--tx-frequency {frequency:.10g} and --sample-rate {sample_rate:.10g}"
        self._last, self._counts = Statistics(), dict[str, int]()
        self._rising, self._given = set[str](), list[str]()

    def news(self, now: Statistics, counts: dict[str, int], level_db: float) -> list[str]:
        """Advice is given when it starts to hold, and not again while it does."""
        given, self._given = self._given, list(self._advice(now, counts, level_db))
        return [advice for advice in self._given if advice not in given]

    def _advice(self, now: Statistics, counts: dict[str, int], level_db: float) -> Iterator[str]:
        last, self._last = self._last, now
        rising = {name for name, count in counts.items() if count > self._counts.get(name, 0)}
        lasting, self._rising, self._counts = rising & self._rising, rising, counts
        is_listening = not now.bursts_received or now.bursts_sent > last.bursts_sent
        has_heard = now.bursts_received + now.wrong_key > last.bursts_received + last.wrong_key
        if level_db > _OVERLOAD_DB:
            yield "The receiver is overloaded. Lower --rx-gain, or the peer's --tx-gain."
        elif is_listening and not has_heard:
            yield (
                "Nothing is heard. An idle end is silent, so send a packet at either end. The peer"
                f" needs {self._peer}. If the level stays put while it sends, check the ports, and"
                " raise its --tx-gain or this end's --rx-gain."
            )
        if lasting & {"late", "underruns"}:
            yield "Samples keep reaching the radio too late. Raise --lead."
        if "overflows" in lasting:
            yield "This machine keeps falling behind the radio. Lower --sample-rate or --antennas."
