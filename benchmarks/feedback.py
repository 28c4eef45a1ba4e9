"""What limited and stale feedback gain: the figures in docs/choosing.md and precoders.md.

python -m benchmarks.feedback FOLDER keeps its sweeps there, and carries on from them.
"""

import sys
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import unitary_group

import gr_upif as upif
from gr_upif import phy
from gr_upif.experiments import Curve, plot, sweep

BITS, RANDOM_BITS = (1, 2, 4, 6), (1, 2, 4)
ES_N0_DB = {2: (21, 25, 27, 29), 4: (17, 20, 22)}
CODEWORDS = {2: 1_000_000, 4: 300_000}
BOUND_ES_N0_DB = {(2, 2): 23, (4, 4): 19, (4, 2): 17, (4, 1): 19}
TIME_CORRELATION, DELAYS = 0.999, (0, 1, 10, 100)
FEW = "none", "codebook-2", "type2"


def curves(folder: Path, name: str, *arguments: Any, **options: Any) -> dict[str, Curve]:
    results = sweep(*arguments, seed=1, errors=0, out=folder / f"{name}.csv", **options)
    return {curve.precoder: curve for curve in results.curves}


def crossing(curve: Curve, rate: float = 1e-3) -> str:
    return f"{curve.crossing(rate) or float('nan'):.2f}"


def slope(curve: Curve) -> str:
    """Of the line from a rate of 1e-2 to one of 1e-3, in decades for each 10 dB."""
    high, low = curve.crossing(1e-2), curve.crossing(1e-3)
    return f"{10 / (low - high):.1f}" if high and low else ""


def against_bits(folder: Path, n: int) -> Iterator[Sequence[str]]:
    link, names = upif.Link(n, n), ["none", *(f"codebook-{b}" for b in BITS), "type2"]
    found = curves(folder, f"bits-{n}", link, ES_N0_DB[n], names, codewords=CODEWORDS[n])
    yield f"{n}×{n}", "Es/N0", "Slope"
    for name, curve in found.items():
        yield name, crossing(curve), slope(curve)


def against_random() -> Iterator[Sequence[str]]:
    """The bound on the error rate is far less noisy than counted errors."""
    yield "Link", *(f"B = {bits}" for bits in RANDOM_BITS)
    rng = np.random.default_rng(1)
    for (tx, rx), es_n0_db in BOUND_ES_N0_DB.items():
        channels = rng.normal(size=(40_000, rx, tx, 2)) @ [1, 1j] / np.sqrt(2)
        bound, ratios = partial(mean_bound, channels, 10 ** (-es_n0_db / 10)), []
        for bits in RANDOM_BITS:
            random = [bound(unitary_group.rvs(tx, 2**bits, rng)[..., :rx]) for _ in range(12)]
            ratios.append(f"{bound(phy.codebook(bits, tx, rx)) / np.mean(random):.2f}")
        yield f"{tx} antennas to {rx}", *ratios


def mean_bound(channels: np.ndarray, noise: float, book: np.ndarray) -> float:
    effective = channels @ book[phy.best_index(channels, book, noise)]
    return phy.error_bound(phy.layer_noise(effective, noise, successive=False), 16).mean()


def against_delay(folder: Path) -> Iterator[Sequence[str]]:
    yield "Delay", "Correlation", *FEW[1:]
    for delay in DELAYS:
        stale = {"time_correlation": TIME_CORRELATION, "feedback_delay": delay}
        options = {"codewords": CODEWORDS[2], "label": f"delay {delay}", **stale}
        found = curves(folder, f"delay-{delay}", upif.Link(), ES_N0_DB[2], FEW[1:], **options)
        yield str(delay), f"{TIME_CORRELATION**delay:.3f}", *map(crossing, found.values())


def on_other_links(folder: Path) -> Iterator[Sequence[str]]:
    yield "Link", *FEW
    found = curves(folder, "pilots", upif.Link(pilots=8), (25, 27, 29, 31), FEW)
    yield "8 pilots, at 1e-3", *map(crossing, found.values())
    options = {"fec": "lattice-1/2", "codewords": 20_000}
    found = curves(folder, "coded", upif.Link(length=300), range(14, 25, 2), FEW, **options)
    yield "lattice-1/2, at 1e-2", *(crossing(curve, 1e-2) for curve in found.values())


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    tables = [against_bits(folder, n) for n in ES_N0_DB]
    for table in (*tables, against_random(), against_delay(folder), on_other_links(folder)):
        for row in table:
            print(f"| {' | '.join(row)} |", flush=True)
        print()
    plot(folder / "bits-2.csv", out=folder / "codebooks.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
