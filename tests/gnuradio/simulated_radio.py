"""A radio, a cable and a peer in simulated time, behind stand-ins for gr-uhd and gr-soapy.

The radios follow upstream's sources, not hardware. Time moves on only once the flowgraph has done
all that it can, so the host is as fast as need be, except where a test stalls it.
"""

import collections
import contextlib
import dataclasses
import sys
import threading
import time
import types

import gnuradio
import numpy as np
import pmt
from gnuradio import gr

from gr_upif import modem
from gr_upif.gnuradio import _modem, _radio

PACKET = 2040  # samples in one of a B2x0's USB frames
STEP = 4 * PACKET
TRANSIT = 2000  # samples that pass between the host and the converter
NOISE = np.random.default_rng(0).normal(scale=2e-3, size=(1 << 17, 4)).astype("f").view("F")


@dataclasses.dataclass(frozen=True)
class Model:
    """Pairs are for receiving and transmitting, and each starts on the first of its ports."""

    is_timed: bool = False
    channels: int = 2
    read: int = PACKET
    fifo: int = 16 * PACKET
    rate_ratio: float = 1.0
    recovery: int = 0  # samples after a burst, in which another cannot start
    calibration: float = 0.0  # seconds that it streams before the flowgraph runs
    ports: tuple = (("TX/RX", "RX2"), ("TX/RX",))
    gains: tuple = ((0, 76), (0, 89.75))
    has_agc_on: bool = False
    has_time: bool = True
    has_dc_removal: bool = True


IDEAL = Model(is_timed=True, fifo=1 << 30)
B210 = Model(is_timed=True, recovery=1)  # new_tx_control.v goes through its idle state
B200 = dataclasses.replace(B210, channels=1)
LIME = Model(
    fifo=1 << 22,
    calibration=0.3,
    ports=(("LNAL", "LNAH", "LNAW"), ("BAND1", "BAND2")),
    gains=((-12, 61), (-12, 64)),
)
PLUTO = Model(
    channels=1,
    read=1 << 16,
    fifo=1 << 18,
    ports=(("A_BALANCED",), ("A",)),
    gains=((0, 73), (0, 89)),
    has_time=False,
    has_dc_removal=False,
)
BLADERF = Model(
    read=4096,
    fifo=1 << 17,
    ports=(("RX",), ("TX",)),
    gains=((-15, 60), (-23.75, 66)),
    has_agc_on=True,
    has_dc_removal=False,
)
HACKRF = Model(channels=1, ports=(("TX/RX",), ("TX/RX",)), gains=((0, 116), (0, 61)))


class SimulatedRadio:
    """Stands in for both drivers, and for the clock of the one `Modem` block that it serves.

    Attributes:
        peer: A plain modem at the cable's other end, made by the test.
        delivered: The peer's packets, each after the time at which it came.
    """

    def __init__(self, monkeypatch, model):
        self.model, self.rate, self.now = model, 2e6 * model.rate_ratio, 0
        self.source = self.sink = self.peer = self.transmitter = None
        self.delivered, self.late, self.overflows, self.underruns = [], 0, 0, 0
        self.lock = threading.Condition()
        self.fifo, self.unread = collections.deque(), []  # (time, samples), and the next read's
        self.bursts, self.busy_until = collections.deque(), 0  # (time, samples) yet to be sent
        self._host_time, self._taken, self._idle_at = 0.0, 0, None
        self._watch(monkeypatch)
        clock = types.SimpleNamespace(monotonic=lambda: self._host_time, sleep=lambda _: None)
        monkeypatch.setattr(_radio, "time", clock)
        for name, driver in _drivers(self).items():
            monkeypatch.setitem(sys.modules, f"gnuradio.{name}", driver)
            monkeypatch.setattr(gnuradio, name, driver, raising=False)

    @property
    def seconds(self):
        return self.now / self.rate

    def join_peer(self, **settings):
        settings.setdefault("key", modem.load_key(None))
        self.peer = modem.Modem(self.source.channels, self.rate, **settings)

    def run(self, seconds):
        if not self.now and self.model.calibration:
            self.stall(self.model.calibration)
        for _ in range(round(seconds * self.rate / STEP)):
            self._settle()
            self._step()
            self._host_time = self.seconds
        self._settle()

    def stall(self, seconds):
        """The whole process stops, the driver's threads too."""
        self._settle()
        with self.lock:
            for _ in range(round(seconds * self.rate / STEP)):
                self._step()
            self._host_time = self.seconds

    def pause(self, seconds):
        """The modem stops, while the source goes on for as long as its buffer has room."""
        self._settle()
        room = 2 * self.source.most_room - PACKET  # the scheduler offers half a buffer
        with self.transmitter._shared.lock:
            for _ in range(round(seconds * self.rate / STEP)):
                self._step()
                _wait(lambda: not self.fifo or self.source.given - self._taken >= room)
            self._host_time = self.seconds

    def _step(self):
        with self.lock:
            sent = self._transmit()
            noise = NOISE[self.now % (len(NOISE) - STEP) :][:STEP, : sent.shape[1]]
            self.now += STEP
            if self.peer:
                self.delivered += [(self.seconds, p) for p in self.peer.receive(sent + noise)]
                noise = noise[::-1] + np.float32(0.1) * self.peer.transmit(STEP)
            self._receive(noise)
            self.lock.notify_all()

    def _transmit(self):
        sent = np.zeros((STEP, self.sink.channels), np.complex64)
        while self.bursts and (start := self.bursts[0][0] - self.now) < STEP:
            samples = self.bursts.popleft()[1]
            sent[start : start + len(samples)] = samples[: STEP - start]
            if len(rest := samples[STEP - start :]):
                self.bursts.appendleft((self.now + STEP, rest))
        return sent

    def _receive(self, samples):
        self.unread = np.concatenate([self.unread, samples]) if len(self.unread) else samples
        while len(self.unread) >= (size := self.model.read):
            if len(self.fifo) < self.model.fifo // size:
                self.fifo.append((self.now - len(self.unread), self.unread[:size]))
            self.unread = self.unread[size:]

    def stream(self, samples):
        """Without a time, samples follow those before them."""
        self.underruns += 0 < self.busy_until < self.now
        self._schedule(max(self.busy_until, self.now), samples)

    def burst(self, seconds, samples):
        """Each packet whose time has passed is dropped, and reported."""
        start = round(seconds * self.rate)
        while start < max(self.now + TRANSIT, self.busy_until + self.model.recovery):
            self.late += 1
            self.sink.report("time_error")
            start, samples = start + PACKET, samples[PACKET:]
            if not len(samples):
                return
        self._schedule(start, samples)

    def _schedule(self, start, samples):
        self.bursts.append((start, samples))
        self.busy_until = start + len(samples)

    def _watch(self, monkeypatch):
        receive, transmit = _modem._Receiver.work, _modem._Transmitter.work

        def receiving(block, *buffers):
            count = receive(block, *buffers)
            self._taken += count
            return count

        def transmitting(block, *buffers):
            self.transmitter, state = block, (self._host_time, self._taken)
            if not (count := transmit(block, *buffers)):
                self._idle_at = state
            return count

        monkeypatch.setattr(_modem._Receiver, "work", receiving)
        monkeypatch.setattr(_modem._Transmitter, "work", transmitting)

    def _settle(self):
        _wait(lambda: self.transmitter and not self.fifo and self._taken == self.source.given)
        self._idle_at = None
        self.transmitter.wake()
        _wait(lambda: self._idle_at == (self._host_time, self._taken))
        _wait(lambda: self.sink.taken == self.transmitter.nitems_written(0))


def _wait(condition):
    limit = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < limit, "the flowgraph has stopped"
        time.sleep(0.0002)


class _Side:
    """The settings of one direction. UHD takes the channel last, and SoapySDR first."""

    def configure(self, radio, direction, channels):
        self.radio, self.channels, model = radio, channels, radio.model
        self.ports, self.gain_range = model.ports[direction], model.gains[direction]
        self.port, self.gain, self.frequency = [self.ports[0]] * channels, {}, {}
        self.has_agc_on = model.has_agc_on and not direction
        if channels > model.channels and not model.is_timed:
            raise ValueError(f"Unsupported number of channels. Only {model.channels} available.")
        return self

    def _ordered(self, first, second):
        channel, value = (second, first) if self.radio.model.is_timed else (first, second)
        if channel >= self.radio.model.channels:
            raise RuntimeError(f"LookupError: IndexError: multi_usrp: channel {channel}")
        return channel, value

    def set_samp_rate(self, rate):
        self.radio.rate = rate * self.radio.model.rate_ratio

    def set_sample_rate(self, channel, rate):
        self.set_samp_rate(rate)

    def get_samp_rate(self, channel=0):
        return self.radio.rate

    def set_frequency(self, *arguments):
        channel, self.frequency[channel] = self._ordered(*arguments)

    def set_gain(self, *arguments):
        channel, gain = self._ordered(*arguments)
        if not self.has_agc_on and self.gain_range[0] <= gain <= self.gain_range[1]:
            self.gain[channel] = gain

    def set_normalized_gain(self, share, channel):
        self.set_gain(np.interp(share, (0, 1), self.gain_range), channel)

    def get_gain_range(self, channel):
        names = ("start", "stop") if self.radio.model.is_timed else ("minimum", "maximum")
        low, high = self.gain_range
        return types.SimpleNamespace(**{names[0]: lambda: low, names[1]: lambda: high})

    def set_gain_mode(self, channel, is_automatic):
        self.has_agc_on = is_automatic

    def list_antennas(self, channel):
        return list(self.ports)

    def get_antenna(self, channel):
        return self.port[channel]

    def set_antenna(self, *arguments):
        channel, name = self._ordered(*arguments)
        if name not in self.ports:
            raise ValueError(f"Antenna {name} at channel {channel} is not supported")
        self.port[channel] = name

    def set_dc_offset_mode(self, channel, is_automatic):
        if is_automatic and not self.radio.model.has_dc_removal:
            raise ValueError(f"Channel {channel} does not support automatic DC removal setting")

    def _accept(self, *arguments):
        pass

    get_sample_rate, set_center_freq = get_samp_rate, set_frequency
    set_time_unknown_pps = set_bandwidth = set_frequency_correction = _accept
    set_dc_offset = set_iq_balance = _accept


class _Source(_Side, gr.sync_block):
    def __init__(self, channels):
        gr.sync_block.__init__(self, "source", None, [np.complex64] * channels)
        self.given, self.most_room, self._next = 0, 0, None

    def work(self, input_items, output_items):
        radio, self.most_room = self.radio, max(self.most_room, len(output_items[0]))
        with radio.lock:
            if not radio.lock.wait_for(lambda: radio.fifo, 0.02):
                self._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(0)))
                return 0
            start, samples = radio.fifo[0]
            count = min(len(samples), len(output_items[0]))
            for out, antenna in zip(output_items, samples.T, strict=True):
                out[:count] = antenna[:count]
            if start != self._next:
                radio.overflows += self._next is not None
                self._stamp(start)
            self._next, self.given = start + count, self.given + count
            radio.fifo[0] = self._next, samples[count:]
            if count == len(samples):
                radio.fifo.popleft()
        return count

    def _stamp(self, start):
        seconds, fraction = divmod(start / self.radio.rate, 1)
        when = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(fraction))
        if self.radio.model.has_time:
            self.add_item_tag(0, self.nitems_written(0), pmt.intern("rx_time"), when)
        if self.radio.model.has_time or self._next is None:  # a Pluto reports no overflow
            rate = pmt.from_double(self.radio.rate)
            self.add_item_tag(0, self.nitems_written(0), pmt.intern("rx_rate"), rate)


class _Sink(_Side, gr.sync_block):
    def __init__(self, channels):
        gr.sync_block.__init__(self, "sink", [np.complex64] * channels, None)
        self.message_port_register_out(pmt.intern("async_msgs"))
        self.taken, self._time, self._pieces, self._missing = 0, 0.0, [], 0

    def work(self, input_items, output_items):
        samples = np.stack(input_items, axis=1)
        if self.radio.model.is_timed and not self._missing:
            tags = {str(tag.key): tag.value for tag in self.get_tags_in_window(0, 0, 1)}
            self._time, self._pieces = sum(pmt.to_python(tags["tx_time"])), []
            self._missing = pmt.to_long(tags["packet_len"])
        if self.radio.model.is_timed:
            samples = samples[: self._missing]
            self._pieces.append(samples)
            self._missing -= len(samples)
        with self.radio.lock:
            if not self.radio.model.is_timed:
                self.radio.stream(samples)
            elif not self._missing:
                self.radio.burst(self._time, np.concatenate(self._pieces))
        self.taken += len(samples)
        return len(samples)

    def report(self, event):
        for channel in range(self.channels):
            self.message_port_pub(pmt.intern("async_msgs"), async_message(event, channel))


def async_message(event, channel):
    fields = pmt.dict_add(pmt.make_dict(), pmt.intern("event_code"), pmt.list1(pmt.intern(event)))
    fields = pmt.dict_add(fields, pmt.intern("channel"), pmt.from_uint64(channel))
    return pmt.cons(pmt.intern("uhd_async_msg"), fields)


def _drivers(radio):
    def source(device, channels):
        radio.device, radio.source = device, _Source(channels).configure(radio, 0, channels)
        return radio.source

    def sink(channels):
        radio.sink = _Sink(channels).configure(radio, 1, channels)
        return radio.sink

    uhd = types.SimpleNamespace(
        stream_args=lambda cpu_format, channels, args="": len(channels),
        time_spec=float,
        usrp_source=source,
        usrp_sink=lambda device, channels, length_tag: sink(channels),
    )
    soapy = types.SimpleNamespace(
        source=lambda device, kind, channels, *_: source(device, channels),
        sink=lambda device, kind, channels, *_: sink(channels),
    )
    return {"uhd": uhd, "soapy": soapy}


@contextlib.contextmanager
def running(graph):
    graph.start()
    try:
        yield graph
    finally:
        graph.stop()
        graph.wait()
