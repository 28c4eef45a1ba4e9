"""A frame's samples against what was sent, with none of the receiver's corrections.

A good frame is encoded again. Of a bad one only the training and the pilots are known.
"""

from typing import NamedTuple

import numpy as np

from gr_upif import wifi
from gr_upif._types import Array
from gr_upif.inspection._levels import TINY

MAX_SYMBOLS = 100
SUBCARRIERS = np.arange(-32, 32)
_PILOTS = np.isin(abs(SUBCARRIERS), (7, 21))


class Fit(NamedTuple):
    """Powers are of one subcarrier at one antenna, and NaN where nothing is known."""

    frame: wifi.Frame
    signal: Array  # (subcarriers,)
    error: Array  # (symbols, subcarriers)
    times: Array  # of the data symbols, in samples
    gains: Array  # (symbols, antennas), complex, against the training
    compression: float  # the share of the error that a transmitter's third-order term explains
    image: float  # and that its I/Q image does

    @property
    def signal_power(self) -> float:
        return float(np.nanmean(self.signal))

    @property
    def error_power(self) -> float:
        return float(np.nanmean(self.error))


def fit_frame(samples: Array, frame: wifi.Frame) -> Fit | None:
    """None if the frame is cut short, or is not of a kind that we can send."""
    sent = wifi.transmit(
        frame.psdu,
        frame.mcs,
        legacy_mbps=frame.legacy_mbps,
        short_guard=frame.short_guard,
        scrambler_seed=frame.scrambler_seed or 1,
        ldpc=frame.ldpc,
    )
    if abs(len(sent) - (frame.end - frame.start)) > 8 or frame.end > len(samples):
        return None
    mode = wifi.checked_mode(frame.mcs, frame.legacy_mbps, frame.short_guard, frame.ldpc)
    symbols = min(mode.symbols_for(len(frame.psdu)), MAX_SYMBOLS)
    training = len(mode.training_times)
    times = np.concatenate([mode.training_times, mode.grid.times(mode.data_start, symbols)])
    early = 3 if frame.short_guard else 6  # into the cyclic prefix, clear of the next symbol
    windows = times[:, None] + np.arange(64) - early
    turning = np.exp(-2j * np.pi * frame.carrier_offset_hz / wifi.SAMPLE_RATE * windows)
    received = _fft(samples[frame.start + windows] * turning[..., None])
    values = _fft(sent[windows])

    used = np.isin(SUBCARRIERS, frame.tones)
    known = used & (_PILOTS | frame.fcs_ok | (np.arange(len(times)) < training)[:, None])
    values *= known[..., None]
    channel = _least_squares(values[:training], received[:training])
    gains, received = _followed(received, _through(channel, values), times)
    channel = _least_squares(values, received)
    expected = _through(channel, values)
    error = ((received - expected) * known[..., None])[training:]

    # The fit took up a little of the noise: a channel for each stream, a phase for each symbol.
    cells, judged = known[-1].sum(), known[-1]
    kept = max(1 - frame.streams / len(times), 0.1) * (1 - 0.5 / cells)
    powers = np.where(judged, np.mean(abs(error) ** 2, axis=2) / kept, np.nan)
    signal = np.where(judged, np.mean(abs(expected[training:]) ** 2, axis=(0, 2)), np.nan)
    shares = [0.0, 0.0]
    if frame.fcs_ok:
        data = sent[windows[training:]]
        terms = data * (abs(data) ** 2 - 2 * np.mean(abs(data) ** 2)), data.conj()
        shares = [_explained(error, channel, _fft(term) * used[:, None]) for term in terms]
    return Fit(frame, signal, powers, times[training:], gains[training:], *shares)


def _fft(windows: Array) -> Array:
    """(symbols, subcarriers, antennas), scaled so that white noise keeps its power."""
    return np.fft.fftshift(np.fft.fft(windows, axis=1), 1) / 8


def _least_squares(values: Array, received: Array) -> Array:
    """The channel (subcarriers, streams, antennas)."""
    adjoint = values.conj().transpose(1, 2, 0)
    gram = adjoint @ values.swapaxes(0, 1) + 1e-6 * np.eye(values.shape[2])
    return np.asarray(np.linalg.solve(gram, adjoint @ received.swapaxes(0, 1)))


def _through(channel: Array, values: Array) -> Array:
    return np.asarray((values.swapaxes(0, 1) @ channel).swapaxes(0, 1))


def _followed(received: Array, expected: Array, times: Array) -> tuple[Array, Array]:
    """Each antenna's gain in each symbol, and the values without its phase and the SFO."""
    ramp = np.outer(times - times[0], SUBCARRIERS)[..., None]
    energy = abs(expected) ** 2
    totals = energy.sum(axis=1, keepdims=True) + TINY
    # A symbol's own phase takes up the ramp's mean.
    centred = ramp - np.sum(ramp * energy, axis=1, keepdims=True) / totals
    for _ in range(4):  # Gauss-Newton steps on the SFO
        gains = np.sum(received * expected.conj(), axis=1, keepdims=True) / totals
        derotated = received * np.exp(-1j * np.angle(gains))
        slope = np.sum(centred * (derotated * expected.conj()).imag)
        received = received * np.exp(-1j * ramp * slope / (np.sum(centred**2 * energy) + TINY))
    return gains[:, 0], derotated


def _explained(error: Array, channel: Array, term: Array) -> float:
    """The share of the error that is some multiple of `term` on each stream."""
    paths = (term[..., None] * channel).swapaxes(2, 3).reshape(-1, term.shape[2])
    weights = np.linalg.lstsq(paths, error.ravel(), rcond=None)[0]
    return float(np.sum(abs(paths @ weights) ** 2) / (np.sum(abs(error) ** 2) + TINY))
