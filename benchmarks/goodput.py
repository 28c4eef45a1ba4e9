"""Draw the packet modem's goodput against SNR and Doppler, beside Wi-Fi's and fixed rates'."""

import argparse
import functools
import itertools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gr_upif import wifi
from gr_upif.experiments.plots import new_figure, save_figure
from gr_upif.modem import DuplexChannel, Modem, Rate, Simulation

SAMPLE_RATE, SIZE = 20e6, 1500
SETTLING = 2_000_000  # samples before the count starts, in which the bursts reach their length
SNRS_DB, DOPPLERS_HZ = (5, 10, 15, 20, 25, 30, 35), (3, 10, 30, 100, 300, 1000)
STEPS = ("4 1/2", "4 3/4", "16 1/2", "16 2/3", "16 3/4", "16 5/6", "64 2/3", "64 3/4", "64 5/6")
STEPS += ("256 2/3", "256 3/4", "256 5/6", "1024 3/4", "1024 5/6")
# Each ladder rises in rate, with one stream or with two.
LADDERS = [[Rate(n, int(s.split()[0]), s.split()[1]) for s in STEPS] for n in (1, 2)]
FAST_HZ = 300  # from which Wi-Fi's best rate is far below the modem's
AGGREGATES = (1, 2, 4, 8, 16, 42)  # packets in a Wi-Fi frame
NAMES = ("UPIF", "UPIF, best fixed rate", "No feedback", "Wi-Fi with LDPC, best fixed MCS")


class Case(NamedTuple):
    snr_db: float
    doppler_hz: float
    seed: int

    def channel(self) -> DuplexChannel:
        """TDL-A of 50 ns. One that stands still is scaled to unit mean gain."""
        options = {"snr_db": self.snr_db, "doppler_hz": self.doppler_hz}
        channel = DuplexChannel((2, 2), self.seed, carrier_offset_hz=70e3, **options)
        for emulator in () if self.doppler_hz else channel.emulators:
            gain = np.square(abs(emulator.response(wifi.HT_TONES))).mean()
            emulator.set_snr_db(self.snr_db - 10 * math.log10(gain))
        return channel


def modem_goodput(case: Case, samples: int, **options: Any) -> tuple[float, Rate]:
    """In Mbit/s of packets delivered in order, and the rate that was used most."""
    a, b = Modem(session=1, **options), Modem(session=2)
    link, packet = Simulation([a, b], case.channel()), np.random.default_rng(0).bytes(SIZE)
    delivered, steps, rates = 0, 0, Counter[Rate | None]()
    while link.time < SETTLING + samples:
        while a.send(packet):
            pass
        before, packets = link.time, link.step()[1]
        if before >= SETTLING:
            delivered, steps = delivered + len(packets), steps + link.time - before
            rates[a.statistics.transmit_rate if packets else None] += len(packets)
    usual = rates.most_common(1)[0][0] or LADDERS[0][0]
    return 8 * SIZE * delivered / steps * SAMPLE_RATE / 1e6, usual


def wifi_goodput(case: Case, samples: int, mcs: int, packets: int) -> float:
    """Aggregates back to back, with no gaps, acknowledgements or MAC headers."""
    frame, emulator = _aggregate(mcs, packets), case.channel().emulators[0]
    receiver, count = wifi.Receiver(2), math.ceil(samples / len(frame))
    emulator.feed(np.zeros((SETTLING, 2), np.complex64))
    frames = receiver.feed(emulator.feed(np.tile(frame, (count, 1))))
    frames += receiver.feed(emulator.flush()) + receiver.flush()
    good = sum(mpdu.fcs_ok for frame in frames for mpdu in frame.mpdus)
    return 8 * SIZE * good / (count * len(frame)) * SAMPLE_RATE / 1e6


@functools.cache
def _aggregate(mcs: int, packets: int) -> Any:
    rng = np.random.default_rng(0)
    packets = min(packets, wifi.checked_mode(mcs, ldpc=True).max_bytes // (SIZE + 8))
    # One stream goes from both antennas, the second with a cyclic delay of 200 ns.
    delayed = np.exp(2j * np.pi * np.outer(wifi.HT_TONES, [0, 4]) / 64)[:, :, None] / math.sqrt(2)
    mpdus = [wifi.append_fcs(rng.bytes(SIZE)) for _ in range(packets)]
    return wifi.transmit(mpdus, mcs, ldpc=True, steering=delayed if mcs < 8 else None)


def climb(score: Callable[..., float], start: Sequence[int], sizes: Sequence[int]) -> float:
    """The best score of a grid's points, by stepping to better neighbours."""
    score, best = functools.cache(score), tuple(start)
    while True:
        steps = itertools.product(range(len(best)), (-1, 1))
        near = [(*best[:n], best[n] + step, *best[n + 1 :]) for n, step in steps]
        near = [p for p in near if all(0 <= i < size for i, size in zip(p, sizes, strict=True))]
        better = next((point for point in near if score(*point) > score(*best)), None)
        if better is None and not score(*best) and best[0]:
            better = best[0] - 1, *best[1:]
        if better is None:
            return score(*best)
        best = better


def best_fixed_rate(case: Case, samples: int, streams: int, near: Rate) -> float:
    ladder = LADDERS[streams - 1]
    start = int(np.argmin([abs(rate.efficiency - near.efficiency) for rate in ladder]))
    return climb(lambda n: modem_goodput(case, samples, rate=ladder[n])[0], [start], [len(ladder)])


def best_wifi(case: Case, samples: int, streams: int, near: Rate) -> float:
    """Over the MCS and, in fading, the length of the aggregates."""
    sizes = AGGREGATES if case.doppler_hz else AGGREGATES[-1:]
    mcs = abs(streams * np.array([0.5, 1, 1.5, 2, 3, 4, 4.5, 5]) - near.efficiency).argmin()
    mcs = 3 if case.doppler_hz >= FAST_HZ else mcs
    size = np.clip(6.5 - math.log(case.doppler_hz or 1, 3), 0, len(sizes) - 1)
    samples = samples if case.doppler_hz else samples // 4

    def score(mcs: int, size: int) -> float:
        return wifi_goodput(case, samples, 8 * (streams - 1) + mcs, sizes[size])

    return climb(score, [int(mcs), int(size)], [8, len(sizes)])


def contest(case: Case, samples: int) -> list[float]:
    """The goodput of each of NAMES. Fixed rates are chosen in hindsight, for this very channel."""
    adaptive, usual = modem_goodput(case, samples)
    open_loop, plain = modem_goodput(case, samples, feedback=False)
    counts = (1, 2) if usual.efficiency < 6 else (usual.streams,)
    fixed = max(best_fixed_rate(case, samples, streams, usual) for streams in counts)
    counts = (1, 2) if plain.efficiency < 5 or case.doppler_hz >= FAST_HZ else (2,)
    by_wifi = max(best_wifi(case, samples, streams, plain) for streams in counts)
    return [adaptive, fixed, open_loop, by_wifi]


def mean_goodputs(snr_db: float, doppler_hz: float, channels: int, samples: int) -> Any:
    """A run in fast fading meets many channels by itself, so fewer runs will do."""
    runs = max(round(channels / math.sqrt(max(doppler_hz / 10, 1))), 1)
    return np.mean([contest(Case(snr_db, doppler_hz, seed), samples) for seed in range(runs)], 0)


def draw(by_snr: Any, by_doppler: Any, path: Path) -> None:
    figure = new_figure((9.5, 4.2), dpi=110)
    left, right = figure.subplots(1, 2, sharey=True)
    styles = ("C0o-", "C0:", "C1s-", "C2^--")
    for axes, values, means in (left, SNRS_DB, by_snr), (right, DOPPLERS_HZ, by_doppler):
        for name, style, curve in zip(NAMES, styles, np.transpose(means), strict=True):
            axes.plot(values, curve, style, ms=4, label=name)
        axes.grid(True, alpha=0.3)
    left.set(title="Static channels", xlabel="SNR (dB)", ylabel="Goodput (Mbit/s)", ylim=(0, None))
    right.set(title="Rayleigh fading at 25 dB", xlabel="Doppler (Hz)", xscale="log")
    right.set_xticks(DOPPLERS_HZ, list(map(str, DOPPLERS_HZ)))
    left.legend()
    save_figure(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, default=6, help="for each point")
    parser.add_argument("--samples", type=int, default=4_000_000, help="for each channel")
    parser.add_argument("--out", type=Path, default=Path("goodput.png"))
    arguments = parser.parse_args()
    print(f"| SNR (dB) | Doppler (Hz) | {' | '.join(NAMES)} |\n{'|---' * 6}|")
    points = [*((snr, 0) for snr in SNRS_DB), *((25, doppler) for doppler in DOPPLERS_HZ)]
    sizes, means = (arguments.channels, arguments.samples), []
    with ProcessPoolExecutor() as pool:
        jobs = [pool.submit(mean_goodputs, *point, *sizes) for point in points]
        for point, job in zip(points, jobs, strict=True):
            means.append(row := job.result())
            print("|", " | ".join(f"{value:.4g}" for value in (*point, *row)), "|", flush=True)
    draw(means[: len(SNRS_DB)], means[len(SNRS_DB) :], arguments.out)


if __name__ == "__main__":
    main()
