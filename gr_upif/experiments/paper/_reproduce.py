"""Fill a folder with the paper's figures, their tables and the claims."""

from collections.abc import Callable
from pathlib import Path

from gr_upif.experiments.paper._claims import Claim, check_claims
from gr_upif.experiments.paper._folder import new_panels, reserve, write_table
from gr_upif.experiments.paper._plan import RATE_FIGURES, TRACES, Depth
from gr_upif.experiments.paper._rate_figures import DIVERSITY_FIGURE, rate_exhibits
from gr_upif.experiments.paper._type1 import design_type1
from gr_upif.experiments.paper._type1_figures import TYPE1_FIGURES, type1_exhibits
from gr_upif.experiments.results import Results

_FIGURES = *TYPE1_FIGURES, *RATE_FIGURES, DIVERSITY_FIGURE
_CLAIMS_FILE = "claims.csv"


def reproduce(
    folder: Path,
    depth: Depth,
    workers: int | None,
    announce: Callable[[str], object],
    progress: Callable[[Results], object],
    suffix: str = "png",
) -> list[Claim]:
    """Run the sweeps, or what is left of them, and then write every figure anew."""
    new_panels(1)  # to miss matplotlib before the sweeps, not after
    files = (f"{name}.{each}" for name in _FIGURES for each in ("csv", suffix))
    checkpoints = reserve(folder, depth.name, [_CLAIMS_FILE, *files])
    sweeps = {}
    for number, trace in enumerate(TRACES, 1):
        announce(f"Curve {number} of {len(TRACES)}: {trace.name}")
        sweeps[trace] = trace.run(depth, checkpoints, workers, progress)
    designs = design_type1(depth)
    for exhibit in *type1_exhibits(designs), *rate_exhibits(sweeps, depth):
        exhibit.save(folder, suffix)
    claims = check_claims(designs, {trace: each.curves[0] for trace, each in sweeps.items()})
    table = {
        "topic": [claim.topic for claim in claims],
        "subject": [claim.subject for claim in claims],
        "paper": [claim.paper.text for claim in claims],
        "measured": [claim.measured.value for claim in claims],
        "margin": [claim.measured.margin for claim in claims],
        "verdict": [claim.verdict for claim in claims],
    }
    write_table(folder / _CLAIMS_FILE, table)
    return claims
