"""Fill a folder with the paper's figures, and measure each number that it states."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from gr_upif.experiments.paper._claims import (
    ROUNDING,
    Claim,
    Estimate,
    Stated,
    crossing,
    printed,
    slope,
)
from gr_upif.experiments.paper._curves import (
    DEPTHS,
    DIVERSITY,
    RATE_FIGURES,
    TRACES,
    Trace,
    draw_curves,
)
from gr_upif.experiments.paper._folder import TARGET_CER, Folder
from gr_upif.experiments.paper._type1 import TYPE1_FIGURES, Designs, design_type1, draw_type1
from gr_upif.experiments.results import Curve
from gr_upif.lattice import min_product_distance, rotation
from gr_upif.phy import xprecoder_angle


def reproduce(folder: Folder) -> list[Claim]:
    """Run the sweeps, or what is left of them, and then write every figure anew."""
    figures = *TYPE1_FIGURES, *RATE_FIGURES, "diversity"
    folder.reserve(["claims", *figures], figures)
    sweeps = {}
    for number, trace in enumerate(TRACES, 1):
        folder.announce(f"Curve {number} of {len(TRACES)}: {trace.name}")
        sweeps[trace] = trace.run(folder)
    designs = design_type1(DEPTHS[folder.depth])
    draw_type1(folder, designs)
    draw_curves(folder, sweeps)
    curves = {trace: each.curves[0] for trace, each in sweeps.items()}
    claims = [*_type1(designs), *_rotations(), *_gaps(curves), *_diversities(curves)]
    table = {
        "topic": [claim.topic for claim in claims],
        "subject": [claim.subject for claim in claims],
        "paper": [claim.paper.text for claim in claims],
        "measured": [claim.measured.value for claim in claims],
        "margin": [claim.measured.margin for claim in claims],
        "verdict": [claim.verdict for claim in claims],
    }
    folder.save_table("claims", table)
    return claims


def _type1(designs: Designs) -> Iterator[Claim]:
    topic, (ratios, angles) = "Type I, two streams", designs.exact
    last = np.flatnonzero(angles < math.pi / 4 - ROUNDING)[-1]
    high, low = 1 / ratios[last : last + 2]
    edge = Estimate((low + high) / 2, (high - low) / 2)
    yield Claim(topic, "45 degrees is best up to condition number", printed("1.732"), edge, 3)
    at_least_one = Stated("at least 1", 1, math.inf)
    for search, design in ("exact angle", designs.exact), ("0.001 rad grid", designs.grid):
        least = Estimate(design.gain.min())
        yield Claim(topic, f"Least coding gain, {search}", at_least_one, least, 4)
    greatest = Estimate(designs.faded.gain.max())
    yield Claim(topic, "Greatest coding gain", printed("1.1547"), greatest, 4)


def _rotations() -> Iterator[Claim]:
    topic = "Type II: minimum product distance to the power 1/dimension"
    for size, stated in (2, "0.668740"), (4, "0.438993"), (8, "0.289520"):
        distance = Estimate(min_product_distance(rotation(size), reach=2) ** (1 / size))
        yield Claim(topic, f"Dimension {size}", printed(stated), distance, 6)
    topic = (
        "Best X-code angle in degrees (ours: for the worst channel; the paper names no criterion)"
    )
    for qam, stated in (4, "26.6"), (16, "15"), (64, "8"):
        angle = Estimate(math.degrees(xprecoder_angle(0.0, qam)))
        yield Claim(topic, f"{qam}-QAM", printed(stated), angle)


def _gaps(curves: Mapping[Trace, Curve]) -> Iterator[Claim]:
    topic = f"Lead in dB at a codeword error rate of {TARGET_CER:g}"

    def lead(size: int, qam: int, ahead: str, behind: str, stated: Stated) -> Claim:
        schemes = ahead.partition(" ")[::2], behind.partition(" ")[::2]
        first, second = (Trace(size, qam, *scheme) for scheme in schemes)
        gap = crossing(curves[second], TARGET_CER).minus(crossing(curves[first], TARGET_CER))
        return Claim(topic, f"{size}x{size} {qam}-QAM: {ahead} over {behind}", stated, gap)

    for qam, stated in (4, "2.2"), (16, "2.15"), (64, "2.1"):
        yield lead(2, qam, "xprecoder ml", "type1 if", printed(stated))
    yield lead(2, 64, "type2 ml", "type2 if", printed("1"))
    yield lead(2, 64, "type2 if", "xcode ml", printed("2"))
    yield lead(4, 64, "type2 if", "xcode ml", Stated("above 0", 0, math.inf))
    yield lead(2, 64, "type2 if", "type1 if", Stated("0 to 0.5", 0, 0.5))
    yield lead(2, 64, "type2 ml", "type1 ml", Stated("0 to 1", 0, 1))


def _diversities(curves: Mapping[Trace, Curve]) -> Iterator[Claim]:
    for trace in DIVERSITY:
        size, (before, last) = trace.antennas, curves[trace].points[-2:]
        topic = f"Diversity: the slope from {before.es_n0_db:g} to {last.es_n0_db:g} dB, 4-QAM"
        order = (size // 2 + 1) ** 2 if trace.precoder == "xcode" else size**2
        subject = f"{size}x{size}: {trace.precoder} {trace.receiver}"
        yield Claim(topic, subject, printed(str(order)), slope(before, last))
