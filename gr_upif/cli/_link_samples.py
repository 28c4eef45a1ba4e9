"""The samples of `gr-upif link`: to and from the emulated channel over ZeroMQ, or a radio.

The channel is the clock. It hands each end a block of samples, and waits for as many in reply. So
on a machine that is too slow, time itself slows, and no queue of samples grows.
"""

import argparse
import contextlib
import math
import struct
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from gr_upif import modem
from gr_upif._settings import install_command, whole_number
from gr_upif._types import Array
from gr_upif.cli._link_report import RadioAdvice, Table, cells, ticks
from gr_upif.cli._values import given
from gr_upif.modem import PacketPort

_LABEL = struct.Struct("<QdQ")  # before each block: its number, the sample rate and the antennas
_BLOCK_SECONDS, _LARGEST_BLOCK = 0.007, 65536
_PATIENCE_MS = 1000  # for an end's reply, after which it is taken to be silent
_CATCH_UP_SECONDS = 0.1
_IDLE_MS = 50


def run_on_zeromq(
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
                    table.print(cells(seconds, now, now, lost))
    log.check(now := end.statistics, is_last=True)
    table.print(cells(seconds, now, now, port.dropped()))


def _checked_samples(block: bytes, sample_rate: float, antennas: int) -> Array:
    if len(block) < _LABEL.size:
        raise ValueError("what comes from --samples is not from `gr-upif link channel`")
    if (theirs := _LABEL.unpack_from(block)[1:]) != (sample_rate, antennas):
        raise ValueError(
            "the channel has --sample-rate {:g} and --antennas {} for this end:"
            " give the same here".format(*theirs)
        )
    return _samples(block, antennas)


def run_on_radio(arguments: argparse.Namespace, settings: dict[str, Any], port: PacketPort) -> None:
    from gr_upif.gnuradio import RadioLink, Tuning

    print("This has never been tried on a radio.", file=sys.stderr)
    rx = Tuning(arguments.rx_frequency, arguments.rx_gain, arguments.rx_port)
    tx = Tuning(arguments.tx_frequency, arguments.tx_gain, arguments.tx_port)
    settings = settings | given(arguments, "key", "lead", "amplitude")
    device = arguments.radio, arguments.device or "", arguments.antennas, arguments.sample_rate
    graph = RadioLink(*device, (rx, tx), port, settings)
    radio, end, table = graph.radio, graph.modem, Table()
    print(f"{port.name}. Radio: {radio.antennas} channel(s) at {radio.sample_rate:.10g} samples/s")
    for name, (frequency, gain_db, connector) in ("Receives", radio.rx), ("Transmits", radio.tx):
        print(f"{name} at {frequency / 1e6:.10g} MHz on {connector}, with a gain of {gain_db:g} dB")
    advice = RadioAdvice(rx.frequency, radio.sample_rate)
    graph.start()
    try:
        with contextlib.suppress(KeyboardInterrupt):
            for seconds, is_due in ticks(arguments.seconds):
                if end.error:
                    raise ValueError(end.error)
                if is_due:
                    now, counts = end.statistics(), end.counts
                    row = cells(seconds, now, now, port.dropped() + counts["invalid"])
                    faults = {name: counts[name] for name in ("late", "overflows", "underruns")}
                    table.print(row | {"level dBFS": f"{end.level_db:.1f}"} | faults)
                    for line in advice.news(now, faults, end.level_db):
                        print(line, flush=True)
                time.sleep(_IDLE_MS / 1000)
    finally:
        graph.stop()
        graph.wait()


def run_channel(arguments: argparse.Namespace, settings: dict[str, Any]) -> None:
    first, second = (whole_number("--antennas", n, 1, 4) for n in arguments.antennas)
    channel, rate = modem.DuplexChannel((first, second), **settings), arguments.sample_rate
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
