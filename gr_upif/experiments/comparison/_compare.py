"""Fill a folder with every contender's curve, a picture for each size of link, and the table."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from gr_upif._settings import Link
from gr_upif.experiments.comparison._contenders import ANTENNAS, REFERENCE, Contender, families
from gr_upif.experiments.comparison._curves import TARGET_CER, Depth, Sweeper
from gr_upif.experiments.comparison._standings import Standing, as_table, standing
from gr_upif.experiments.paper import reserve, write_table
from gr_upif.experiments.plots import new_figure, plot, save_figure
from gr_upif.experiments.results import Results


def compare(
    folder: Path,
    qam: int,
    depth: Depth,
    workers: int | None,
    announce: Callable[[str], object],
    progress: Callable[[Results], object],
    suffix: str = "png",
) -> list[Standing]:
    """Run the sweeps, or what is left of them, and then time the receivers and draw anew."""
    links = [Link(n, n, qam) for n in ANTENNAS]
    figures = {link: new_figure((10, 8), dpi=100) for link in links}  # needs matplotlib, so first
    pictures = {link: f"compare-{link.tx}x{link.rx}-{qam}qam.{suffix}" for link in links}
    table = f"compare-{qam}qam.csv"
    checkpoints = reserve(folder, depth.name, [table, *pictures.values()])
    sweeper = Sweeper(depth, checkpoints, workers, progress)
    plan = [(link, each) for link in links for group in families(link).values() for each in group]
    near, far = {}, {}
    for number, (link, each) in enumerate(plan, 1):
        announce(f"Scheme {number} of {len(plan)}: {link.tx}x{link.rx} {each}")
        near[link, each] = sweeper.down_to_target(link, each)
        far[link, each] = sweeper.far_down(link, each)
    announce("Timing the receivers")
    standings = [standing(each, near[link, each], far[link, each], depth) for link, each in plan]
    for link, figure in figures.items():
        _draw(figure, link, near)
        save_figure(figure, folder / pictures[link])
    write_table(folder / table, as_table(standings))
    return standings


def _draw(figure: Any, link: Link, sweeps: Mapping[tuple[Link, Contender], Results]) -> None:
    """A panel for each family, with the same curve first in all."""
    panels = figure.subplots(2, 2, sharey=True).flat
    for axes, (title, members) in zip(panels, families(link).items(), strict=True):
        drawn = dict.fromkeys([REFERENCE, *members])
        plot(
            *(sweeps[link, each] for each in drawn), axes=axes, title=title, labels=map(str, drawn)
        )
        axes.axhline(TARGET_CER, color="grey", linewidth=0.8, zorder=0)
        axes.set_ylim(TARGET_CER / 5, 1)
        axes.locator_params(axis="x", integer=True, steps=[1, 2, 4, 5, 10])
    figure.suptitle(f"{link.tx}×{link.rx}, {link.qam}-QAM, at equal rate and power")
