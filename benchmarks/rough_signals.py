"""Frames under the faults of real radios, and the level of each fault that the receiver takes.

Each frame meets its own Rayleigh channel (exponential profile, 50 ns), a CFO of 30 kHz and noise
at 35 dB. Levels are in dB against the frame at an antenna. `python -m benchmarks.rough_signals`
prints the table of the Wi-Fi page.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from gr_upif import wifi
from gr_upif._types import Array

LEAD = 600  # samples of noise before and after each frame

Rng = np.random.Generator
Fault = Callable[[Array, Rng], Array]
Channel = Callable[[Array, int, Rng], Array]


def gaussian(rng: Rng, *shape: int) -> Array:
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0] * 0.5**0.5


def carrier(hz: float, count: int) -> Array:
    return np.exp(2j * np.pi * hz / wifi.SAMPLE_RATE * np.arange(count))[:, None]


def from_anywhere(db: float, signal: Array, antennas: int, rng: Rng) -> Array:
    return np.asarray(10 ** (db / 20) * signal * np.exp(2j * np.pi * rng.random(antennas)))


def multipath(x: Array, rx: int, rng: Rng) -> Array:
    powers = np.exp(-np.arange(7.0))
    taps = gaussian(rng, 7, x.shape[1], rx) * np.sqrt(powers / powers.sum())[:, None, None]
    return np.asarray(sum(np.roll(x, delay, 0) @ tap for delay, tap in enumerate(taps)))


def doppler(hz: float) -> Channel:
    def channel(x: Array, rx: int, rng: Rng) -> Array:
        shifts = hz * np.cos(2 * np.pi * rng.random(6))
        return np.asarray(sum(multipath(x, rx, rng) * carrier(shift, len(x)) for shift in shifts))

    return channel


def spurs(db: float, *frequencies: float) -> Fault:
    return lambda y, rng: (
        y + sum(from_anywhere(db, carrier(hz, len(y)), y.shape[1], rng) for hz in frequencies)
    )


def bluetooth(db: float, hz: float, duty: float = 1.0) -> Fault:
    """GFSK at 1 Mbit/s, for that share of every 625 µs."""

    def add(y: Array, rng: Rng) -> Array:
        pulse = np.exp(-0.5 * (np.arange(-30, 31) / 5.3) ** 2)
        bits = np.repeat(rng.choice([-1, 1], len(y) // 20 + 1), 20)[: len(y)]
        phase = np.pi * 0.32 / 20 * np.cumsum(np.convolve(bits, pulse / pulse.sum(), "same"))
        signal = carrier(hz, len(y)) * np.exp(1j * phase)[:, None]
        signal[np.arange(len(y)) % 12_500 >= duty * 12_500] = 0
        return np.asarray(y + from_anywhere(db, signal, y.shape[1], rng))

    return add


def wideband(db: float) -> Fault:
    """Noise from one direction, with no multipath."""
    return lambda y, rng: y + from_anywhere(db, gaussian(rng, len(y), 1), y.shape[1], rng)


def wideband_multipath(db: float) -> Fault:
    def add(y: Array, rng: Rng) -> Array:
        noise = multipath(gaussian(rng, len(y), 1), y.shape[1], rng)
        return np.asarray(y + noise * (10 ** (db / 20) / noise.std()))

    return add


def oscillators_apart(hz: float) -> Fault:
    return lambda y, _: y * np.hstack([carrier(hz * a, len(y)) for a in range(y.shape[1])])


def iq_image(db: float) -> Fault:
    return lambda y, rng: y + from_anywhere(db, y.conj(), y.shape[1], rng)


def gain_falls(db: float, sample: int) -> Fault:
    """At that sample of a frame, as under an AGC."""
    return lambda y, _: y * np.where(np.arange(len(y)) < LEAD + sample, 10 ** (db / 20), 1)[:, None]


def recording(
    rate: dict[str, Any],
    frames: int,
    *,
    size: int = 500,
    rx: int | None = None,
    channel: Channel = multipath,
    fault: Fault | None = None,
    agc: Fault | None = None,
    lacking: int | None = None,
) -> tuple[Array, list[bytes]]:
    """And the PSDUs in it. `lacking` joins the frames, less so many of their first samples."""
    rng, psdus, parts = np.random.default_rng(1), [], []
    for _ in range(frames):
        psdus.append(wifi.append_fcs(rng.bytes(size - 4)))
        x = np.pad(wifi.transmit(psdus[-1], **rate), ((LEAD, LEAD), (0, 0)))
        y = channel(x, rx or x.shape[1], rng)
        y = y / y[LEAD + 160 : -LEAD].std() * carrier(30e3, len(y))
        y += 10 ** (-35 / 20) * gaussian(rng, *y.shape)
        y = agc(y, rng) if agc else y
        parts.append(y if lacking is None else y[LEAD + lacking : -LEAD])
    y = np.pad(np.vstack(parts), ((LEAD, LEAD), (0, 0)))
    return (fault(y, rng) if fault else y).astype(np.complex64), psdus


def decoded(rate: dict[str, Any], frames: int, **options: Any) -> int:
    samples, psdus = recording(rate, frames, **options)
    return len(set(psdus) & {frame.psdu for frame in wifi.receive(samples)})


SLOWEST = {"legacy_mbps": 6}
# Each kind's rate, its levels from mild to severe, and the options of `recording` for a level.
KINDS: dict[str, tuple[dict[str, Any], Sequence[float], Callable[[Any], dict[str, Any]]]] = {
    "Spur at 9.6 MHz, dB": (SLOWEST, range(0, 61, 10), lambda x: {"fault": spurs(x, 9.6e6)}),
    "Spur at 3.3 MHz, dB": ({"mcs": 11}, range(-20, 61, 10), lambda x: {"fault": spurs(x, 3.3e6)}),
    "Spur on a pilot, dB": ({"mcs": 15}, range(-30, 41, 10), lambda x: {"fault": spurs(x, 2.21e6)}),
    "Bluetooth, dB": (SLOWEST, range(-12, 13, 3), lambda x: {"fault": bluetooth(x, 4e6)}),
    "Bluetooth in packets, dB": (
        SLOWEST,
        range(-12, 13, 3),
        lambda x: {"fault": bluetooth(x, 4e6, 0.6)},
    ),
    "Bluetooth on 4 antennas, dB": (
        {"mcs": 3},
        range(-10, 41, 10),
        lambda x: {"rx": 4, "fault": bluetooth(x, 4e6)},
    ),
    "Wideband noise on 3 antennas, dB": (
        {"mcs": 3},
        range(-10, 41, 10),
        lambda x: {"rx": 3, "fault": wideband(x)},
    ),
    "The same through multipath, dB": (
        {"mcs": 3},
        range(-10, 11, 5),
        lambda x: {"rx": 3, "fault": wideband_multipath(x)},
    ),
    "Gain falls at sample 56, dB": (
        SLOWEST,
        range(10, 61, 10),
        lambda x: {"agc": gain_falls(x, 56)},
    ),
    "Gain falls 30 dB, at sample": (
        SLOWEST,
        range(24, 169, 16),
        lambda x: {"agc": gain_falls(30, x)},
    ),
    "Gain falls inside a symbol, dB": (
        {"mcs": 7},
        (0.5, 1, 2, 3, 6, 10, 20),
        lambda x: {"size": 1500, "agc": gain_falls(x, 1245)},
    ),
    "Oscillators apart, kHz": (
        {"mcs": 15},
        (0.1, 0.3, 1, 3, 10, 30, 100),
        lambda x: {"size": 1500, "fault": oscillators_apart(1e3 * x)},
    ),
    "I/Q image, dB": ({"mcs": 15}, range(-30, -5, 4), lambda x: {"fault": iq_image(x)}),
    "Doppler, Hz": (
        SLOWEST,
        (200, 500, 1000, 2000, 3000),
        lambda x: {"size": 1500, "channel": doppler(x)},
    ),
    "Doppler on two streams, Hz": (
        {"mcs": 11},
        (50, 100, 200, 500, 1000),
        lambda x: {"size": 8000, "channel": doppler(x)},
    ),
    "Spliced, samples lacking": (
        {"legacy_mbps": 12},
        range(20, 121, 20),
        lambda x: {"size": 100, "lacking": x},
    ),
}


def thresholds(frames: int = 40, names: Sequence[str] = tuple(KINDS)) -> Iterator[Sequence[str]]:
    """The worst level up to which nine frames in ten arrive, and the frames at each level."""
    yield "Fault", "Rate", "Threshold", f"Frames of {frames}"
    for name in names:
        rate, levels, options = KINDS[name]
        counts = [decoded(rate, frames, **options(level)) for level in levels]
        held = next((n for n, count in enumerate(counts) if count < 0.9 * frames), len(counts))
        each = ", ".join(f"{level}: {count}" for level, count in zip(levels, counts, strict=True))
        yield name, str(rate), str(levels[held - 1]) if held else "none", each


if __name__ == "__main__":
    for row in thresholds():
        print(*row, sep=" | ", flush=True)
