"""What the receiving radio does to its antennas' signals, from the oscillators to the ADC."""

import functools
import math

import numpy as np

from gr_upif._accel import kernel
from gr_upif._settings import Impairments, real_number
from gr_upif._types import Array
from gr_upif.phy.channels._gaussian import Gaussian

_TURNS = 256
_INTERFERER_PERIOD = 1 << 15


class Radio:
    """CFO, phase noise, DC, a spur, an interferer, noise, an AGC, an I/Q image and clipping."""

    def __init__(
        self,
        faults: Impairments,
        antennas: int,
        sample_rate: float,
        noise: Gaussian,
        phases: np.random.Generator,
        rng: np.random.Generator,
    ) -> None:
        self._faults, self._antennas, self._rate = faults, antennas, sample_rate
        self._noise, self._phases, self._rng, self._drift = noise, phases, rng, Gaussian(rng)
        self.set_carrier_offset_hz(faults.carrier_offset_hz)
        self._spur_cycles = self._interferer_cycles = 0.0
        if faults.spur_db is not None:
            self._spur_cycles = self._cycles_of("spur_hz", faults.spur_hz)
        if faults.interferer_db is not None:
            self._interferer_cycles = self._cycles_of("interferer_hz", faults.interferer_hz)
            self._interference = _band_of_noise(rng, faults.interferer_width_hz / sample_rate)

    def set_carrier_offset_hz(self, carrier_offset_hz: float) -> None:
        apart = np.arange(self._antennas) * self._faults.antenna_cfo_hz / self._rate
        self._cycles = self._cycles_of("carrier_offset_hz", carrier_offset_hz) + apart

    def restart(self) -> None:
        self._time, self._phase = 0, 0.0
        self._dc = np.exp(2j * np.pi * self._phases.random(self._antennas))
        directions = np.exp(2j * np.pi * self._rng.random((3, self._antennas)))
        self._spur, self._interferer, self._image = directions
        self._gain_changes = [(0, True)]  # when, and whether the gain is then high

    def expect_bursts(self, onsets: Array, silences: Array) -> None:
        """The AGC's gain falls after each of the first times, and is back at each of the second."""
        edges = sorted([*((t, False) for t in onsets.tolist()), *((t, True) for t in silences)])
        for time, is_high in edges:
            while self._gain_changes[-1][0] > time:  # a burst that ended before its step
                self._gain_changes.pop()
            self._gain_changes.append((time + self._faults.agc_sample * (not is_high), is_high))

    def receive(self, samples: Array, power: float, noise_variance: float) -> Array:
        """In place. The levels are against `power`."""
        faults, start, count = self._faults, self._time, len(samples)
        self._time += count

        def size(db: float) -> float:
            return math.sqrt(power * 10 ** (db / 10))

        _shift(samples, start, self._cycles)
        if faults.phase_noise_hz:
            deviation = math.sqrt(4 * math.pi * faults.phase_noise_hz / self._rate)
            steps = deviation * self._drift.draw(count).real.astype(float)
            phases = np.cumsum(np.r_[self._phase, steps])
            self._phase = phases[-1]
            samples *= np.exp(1j * phases[1:, None])
        if faults.dc_db is not None:
            samples += (size(faults.dc_db) * self._dc).astype(np.complex64)
        if faults.spur_db is not None:
            spur = np.outer(np.ones(count), size(faults.spur_db) * self._spur)
            samples += _shift(spur.astype(np.complex64), start, self._spur_cycles)
        if faults.interferer_db is not None:
            signal = self._interference[np.arange(start, self._time) % _INTERFERER_PERIOD]
            signal = np.outer(signal, size(faults.interferer_db) * self._interferer)
            samples += _shift(signal.astype(np.complex64), start, self._interferer_cycles)
        if noise_variance:
            self._noise.add(noise_variance, samples, samples)
        if faults.agc_step_db:
            self._control_gain(samples, start)
        if faults.iq_image_db is not None:
            samples += 10 ** (faults.iq_image_db / 20) * self._image * samples.conj()
        if faults.clip_db is not None:
            parts, most = samples.view(np.float32), size(faults.clip_db) / math.sqrt(2)
            parts.clip(-most, most, out=parts)
        return samples

    def _control_gain(self, samples: Array, start: int) -> None:
        changes, gain = self._gain_changes, np.float32(10 ** (self._faults.agc_step_db / 20))
        ends = [time for time, _ in changes[1:]] + [self._time]
        for (time, is_high), end in zip(changes, ends, strict=True):
            if is_high:
                samples.view(np.float32)[max(time - start, 0) : max(end - start, 0)] *= gain
        del changes[: sum(time < self._time for time, _ in changes[1:])]

    def _cycles_of(self, name: str, hertz: float) -> float:
        most = round(self._rate / 2)
        return real_number(name, hertz, -most, most) / self._rate


def _band_of_noise(rng: np.random.Generator, width: float) -> Array:
    """One period of Gaussian noise of unit power, in this share of the band around zero."""
    is_inside = np.abs(np.fft.fftfreq(_INTERFERER_PERIOD)) <= width / 2
    signal = np.fft.ifft(Gaussian(rng).draw(_INTERFERER_PERIOD) * is_inside)
    return np.asarray(signal / np.sqrt(np.mean(np.abs(signal) ** 2)))


def _shift(samples: Array, start: int, cycles: float | Array) -> Array:
    """Multiply in place by exp(2πj·cycles·time), with the cycles of each antenna or of all."""
    for antenna, each in enumerate(np.broadcast_to(cycles, samples.shape[1]).tolist()):
        if each:
            _turn(samples, antenna, start, each, _fine_turns(each))
    return samples


@functools.lru_cache(maxsize=32)
def _fine_turns(cycles: float) -> Array:
    return np.asarray(np.exp(2j * np.pi * cycles * np.arange(_TURNS)), np.complex64)


@kernel
def _turn(samples: Array, antenna: int, start: int, cycles: float, turns: Array) -> None:
    """From the time alone, so that no error gathers."""
    for first in range(-(start % _TURNS), len(samples), _TURNS):
        angle = 2 * math.pi * ((start + first) * cycles % 1)
        coarse = np.complex64(complex(math.cos(angle), math.sin(angle)))
        part, fine = samples[max(first, 0) : first + _TURNS], turns[max(-first, 0) :]
        for n in range(len(part)):
            part[n, antenna] *= coarse * fine[n]
