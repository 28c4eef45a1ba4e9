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
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from gr_upif import modem
from gr_upif._settings import install_command, whole_number
from gr_upif._types import Array
from gr_upif.cli._link_packets import Tun, Udp
from gr_upif.cli._link_report import HEADING, row

_LABEL = struct.Struct("<QdQ")  # before each block: its number, the sample rate and the antennas
_BLOCK_SECONDS, _LARGEST_BLOCK = 0.007, 65536
_PATIENCE_MS = 1000  # for an end's reply, after which it is taken to be silent
_CATCH_UP_SECONDS = 0.1
_REPORT_SECONDS = 2.0


def run_on_zeromq(arguments: argparse.Namespace, settings: dict[str, Any], port: Tun | Udp) -> None:
    end, antennas = modem.Modem(**settings), arguments.antennas
    modem.warm_up(antennas)
    with _socket(arguments.samples, binds=False) as socket, contextlib.suppress(KeyboardInterrupt):
        print(f"{port.name}. Samples: {arguments.samples}")
        for _ in _reporting(lambda: end.statistics, arguments.seconds):
            if not socket.poll(100):
                continue
            block = socket.recv()
            if _label(block)[1:] != (arguments.sample_rate, antennas):
                raise ValueError(
                    "the channel has --sample-rate {:g} and --antennas {} for this end:"
                    " give the same here".format(*_label(block)[1:])
                )
            received = _samples(block, antennas)
            for packet in end.receive(received):
                port.write(packet)
            for packet in _sendable(port):
                end.send(packet)
            socket.send(block[: _LABEL.size] + end.transmit(len(received)).tobytes())


def run_on_radio(arguments: argparse.Namespace, settings: dict[str, Any], port: Tun | Udp) -> None:
    from gr_upif.gnuradio import RadioLink, Tuning

    print("This has never been tried on a radio.", file=sys.stderr)
    rx = Tuning(arguments.rx_frequency, arguments.rx_gain)
    tx = Tuning(arguments.tx_frequency, arguments.tx_gain)
    graph = RadioLink(arguments.radio, arguments.device, (rx, tx), settings, port.write)
    graph.start()
    try:
        with contextlib.suppress(KeyboardInterrupt):
            print(port.name)
            for _ in _reporting(graph.modem.statistics, arguments.seconds):
                if graph.modem.error:
                    raise ValueError(graph.modem.error)
                for packet in _sendable(port):
                    graph.send(packet)
                time.sleep(0.001)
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


def _label(block: bytes) -> tuple[Any, ...]:
    if len(block) < _LABEL.size:
        raise ValueError("what comes from --samples is not from `gr-upif link channel`")
    return _LABEL.unpack_from(block)


def _samples(block: bytes, antennas: int) -> Array:
    return np.frombuffer(bytearray(block), np.complex64, offset=_LABEL.size).reshape(-1, antennas)


def _sendable(port: Tun | Udp) -> Iterator[bytes]:
    for packet in port.read():
        if len(packet) <= modem.MAX_PACKET:
            yield packet
        else:
            print(f"Dropped {len(packet)} bytes: the most is {modem.MAX_PACKET}", file=sys.stderr)


def _reporting(statistics: Callable[[], modem.Statistics], seconds: float | None) -> Iterator[None]:
    """Yields until the time is up, and prints a row whenever some bursts have passed."""
    start, due, shown = time.monotonic(), 0.0, (0, 0, 0)
    print(HEADING, flush=True)
    while (elapsed := time.monotonic() - start) < (seconds or math.inf):
        if elapsed > due:
            due, now = elapsed + _REPORT_SECONDS, statistics()
            if shown != (shown := (now.bursts_sent, now.bursts_received, now.bad_headers)):
                print(row(elapsed, now), flush=True)
        yield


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
