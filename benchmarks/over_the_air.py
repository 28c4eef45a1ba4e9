"""Wi-Fi against lattice-coded UPIF, over the same air at the same data rate.

Run it as `python -m benchmarks.over_the_air`. Every scheme sends the same number of bytes on two
streams of 16-QAM at 3 bits a symbol, and meets the same channels. Each knows only what it has
received: a scheme with feedback first sends a packet that is not counted, through the same channel
and at the same SNR, and its receiver answers that for each tone.
"""

import argparse
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import binomtest

import gr_upif as upif
from gr_upif import ofdm, phy, wifi
from gr_upif._types import Array
from gr_upif.experiments.results import new_figure, save_figure
from gr_upif.phy.channels import Emulator

MCS, LENGTH = 12, 100  # 78 Mbit/s in both
BITS = phy.message_bits(upif.Link(length=LENGTH), "lattice-1/2")
SIZE = ofdm.ITEMS * BITS // 8
SNRS_DB = range(12, 42, 2)
OFFSETS: dict[str, Any] = {"carrier_offset_hz": 50e3, "clock_ppm": 20}
SILENCE, ENOUGH_LOST, SHARE_LOST = 200, 100, 0.1

Cross = Callable[[Array], Array]  # samples sent to samples heard, through the channel in hand
Scheme = Callable[[Cross, np.random.Generator], bool]  # whether a packet was lost


class Point(NamedTuple):
    snr_db: int
    lost: int
    packets: int


def wifi_scheme(rx: int, receiver: str, precoder: str | None = None) -> Scheme:
    link = upif.Link(2, rx)

    def is_lost(cross: Cross, rng: np.random.Generator) -> bool:
        steering = None
        # MCS 8 is the sturdiest with a stream on each antenna.
        if precoder and (frames := wifi.receive(cross(wifi.transmit(bytes(20), 8)))):
            answer = wifi.feedback(frames[0])
            steering = None if answer is None else wifi.steering(link, precoder, answer)
        psdu = wifi.append_fcs(rng.bytes(SIZE - 4))
        heard = cross(wifi.transmit(psdu, MCS, steering=steering))
        return all(frame.psdu != psdu for frame in wifi.receive(heard, receiver=receiver))

    return is_lost


def lattice_scheme(rx: int, precoder: str) -> Scheme:
    link = upif.Link(2, rx, length=LENGTH, pilots=8, sounding=4)
    codebook = precoder if precoder.startswith("codebook") else None
    estimator = upif.ChannelEstimator(link, codebook=codebook, receiver="successive-if", groups=52)
    encoder, decoder = (upif.Pipeline(b(link)) for b in (upif.LatticeEncoder, upif.LatticeReceiver))

    def send(cross: Cross, bits: Array, feedback: list[Any]) -> tuple[Array, list[Any]] | None:
        """One burst, from new blocks: its data as heard, and the estimator's tags and message."""
        steerer = upif.UnitaryPrecoder(link, precoder, feedback=True)
        items = steerer.outputs[0].empty(ofdm.ITEMS)
        steerer.process([encoder.run(bits).items], [items], feedback)
        sent = upif.Pipeline(upif.OfdmModulator(link, amplitude=1, gap=0)).run(items).items
        heard = upif.Pipeline(upif.OfdmDemodulator(link)).run(cross(sent)).items
        if len(heard) != ofdm.ITEMS:
            return None
        data = estimator.outputs[0].empty(ofdm.ITEMS)
        return data, estimator.process([heard], [data], [])

    def is_lost(cross: Cross, rng: np.random.Generator) -> bool:
        bits = rng.integers(0, 2, (ofdm.ITEMS, BITS), np.uint8)
        first = send(cross, bits, [])
        feedback = [first[1][-1]._replace(offsets=np.zeros(1, np.int64))] if first else []
        if (second := send(cross, bits, feedback)) is None:
            return True
        tags = [tag for column in second[1][:-1] for tag in column.tags()]
        return not np.array_equal(decoder.run(second[0], tags).items, bits)

    return is_lost


def schemes(rx: int) -> dict[str, Scheme]:
    return {
        "Wi-Fi, soft MMSE": wifi_scheme(rx, "soft-mmse"),
        "Wi-Fi, soft-fast": wifi_scheme(rx, "soft-fast"),
        "Wi-Fi, soft-fast, steered by type2": wifi_scheme(rx, "soft-fast", "type2"),
        "Lattice UPIF, type2": lattice_scheme(rx, "type2"),
        "Lattice UPIF, codebook-2": lattice_scheme(rx, "codebook-2"),
    }


def curve(scheme: Scheme, air_options: dict[str, Any], packets: int) -> Iterator[Point]:
    """Up the SNRs until under 1% are lost. One seed gives every point the same channels."""
    for snr_db in SNRS_DB:
        air = Emulator(2, snr_db=snr_db, seed=1, **OFFSETS, **air_options)
        rng, lost, sent = np.random.default_rng(2), 0, 0

        def cross(samples: Array, air: Emulator = air) -> Array:
            return air.feed(np.pad(samples, ((SILENCE, SILENCE), (0, 0))))

        while sent < packets and lost < ENOUGH_LOST:
            air.burst(np.full((1, 2), 0.5**0.5))  # a new channel, and noise for a power of 1
            lost += scheme(cross, rng)
            sent += 1
        yield Point(snr_db, lost, sent)
        if lost < 0.01 * sent:
            return


def crossing(points: list[Point]) -> float:
    """The SNR at which SHARE_LOST is lost, or NaN if the points do not span it."""
    shares = np.minimum.accumulate([max(p.lost, 0.5) / p.packets for p in points])
    snrs, outside = [p.snr_db for p in points], {"left": math.nan, "right": math.nan}
    return float(np.interp(-math.log(SHARE_LOST), -np.log(shares), snrs, **outside))


def draw(results: dict[str, dict[str, list[Point]]], path: Path) -> None:
    figure = new_figure((3.7 * len(results), 4.3), dpi=110)
    panels = figure.subplots(1, len(results), sharey=True, squeeze=False)[0]
    for axes, (title, curves) in zip(panels, results.items(), strict=True):
        for (name, points), marker in zip(curves.items(), "os^DX", strict=True):
            snrs, lost, sent = np.transpose([point for point in points if point.lost])
            style = "--" if name.startswith("Lattice") else "-"
            (line,) = axes.semilogy(snrs, lost / sent, style, marker=marker, ms=4, label=name)
            bounds = np.transpose([test.proportion_ci() for test in map(binomtest, lost, sent)])
            axes.vlines(snrs, *bounds, color=line.get_color(), linewidth=1, alpha=0.6)
        axes.set(title=title, xlabel="SNR (dB)", ylim=(2e-3, 1.2))
        axes.grid(True, alpha=0.3)
    panels[0].set_ylabel(f"Share of {SIZE:,}-byte packets lost")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    save_figure(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=int, default=600, help="at most, for each point")
    parser.add_argument("--atheros", type=Path, help="channels (count, tones, rx, 2), as .npy")
    parser.add_argument("--out", type=Path, default=Path("over-the-air.png"))
    arguments = parser.parse_args()
    airs: dict[str, dict[str, Any]] = {
        f"TDL-A, {spread} ns, 2×2": {"rx": 2, "delay_spread_ns": spread} for spread in (15, 100)
    }
    if arguments.atheros:
        # Shuffled, since neighbours are alike and a point may end early.
        channels = np.random.default_rng(0).permutation(np.load(arguments.atheros))
        rx = channels.shape[2]
        airs[f"Atheros, 2 tx, {rx} rx"] = {"rx": rx, "channel": channels}
    results: dict[str, dict[str, list[Point]]] = {title: {} for title in airs}
    for title, options in airs.items():
        for name, scheme in schemes(options["rx"]).items():
            points = results[title][name] = list(curve(scheme, options, arguments.packets))
            counts = " ".join(f"{p.snr_db}:{p.lost}/{p.packets}" for p in points)
            print(f"| {title} | {name} | {crossing(points):.1f} dB | {counts} |", flush=True)
    draw(results, arguments.out)


if __name__ == "__main__":
    main()
