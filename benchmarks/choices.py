"""The smaller tables of docs/choosing.md and docs/paper.md: `python -m benchmarks.choices`."""

import argparse
from collections.abc import Iterator
from typing import Any

import gr_upif as upif
from benchmarks.__main__ import markdown
from benchmarks.common import FAST, Contender, make_case, race, random_bits, receiver
from gr_upif.experiments import Point, Results, sweep
from gr_upif.lattice import REDUCTIONS, rotation

Table = Iterator[tuple[str, ...]]
HARD = "if", "successive-if", "ml"


def _sweep(n: int, qam: int, *schemes: Any, **options: Any) -> Results:
    return sweep(upif.Link(n, n, qam), *schemes, seed=1, **options)


def _percent(point: Point) -> str:
    return f"{100 * point.cer:.2f} ± {50 * (point.cer_high - point.cer_low):.2f}%"


def rotations() -> Table:
    """Es/N0 at a codeword error rate of 1e-3, with 16-QAM."""
    yield "Link", "Precoder", *HARD
    for n, es_n0_db in (2, [24, 25.5, 27]), (3, [20, 21.5, 23]), (4, [17, 18.5, 20, 21.5]):
        for name in "type2", "type2-iq", "type1":
            results = _sweep(n, 16, es_n0_db, name, HARD, codewords=1_200_000 // n**2, errors=400)
            yield f"{n}×{n}", name, *(f"{curve.crossing():.1f}" for curve in results.curves)


def reductions() -> Table:
    yield "Reduction", "4×4 at 18 dB, plain", "successive", "8×8 at 15 dB, plain", "successive"
    for name in REDUCTIONS:
        sweeps = (
            _sweep(n, 16, db, "type2", HARD[:2], codewords=count, errors=0, reduction=name)
            for n, db, count in ((4, 18, 200_000), (8, 15, 60_000))
        )
        yield name, *(_percent(point) for results in sweeps for point in results.points)


def wrapping() -> Table:
    yield "Link", "Codeword error rate, clamp", "wrap", "Bit error rate, clamp", "wrap"
    for n, qam, db, count in (2, 4, 13, 1_000_000), (4, 16, 18, 200_000):
        points = [
            _sweep(n, qam, db, "type2", HARD[1], codewords=count, errors=0, wrap=wrap).points[0]
            for wrap in (False, True)
        ]
        rates = [point.cer for point in points] + [point.ber for point in points]
        yield f"{n}×{n}, {qam}-QAM, {db} dB", *(f"{rate:.2e}" for rate in rates)


def row_order() -> Table:
    """Errors in 400,000 codewords at 4×4, for two orders of the rows of Type II's rotation."""
    orders = {"ours": rotation(4), "other": rotation(4)[[2, 0, 1, 3]]}
    yield "Link", "Rows 0, 1, 2, 3", "Rows 2, 0, 1, 3"
    papers = {"wrap": True, "unbiased": False}
    for qam, db, name, options in (4, 11, "if", papers), (16, 18.5, "successive-if", {}):
        results = _sweep(4, qam, db, orders, name, codewords=400_000, errors=0, **options)
        yield f"{qam}-QAM, {db} dB, {name}", *(str(p.codeword_errors) for p in results.points)


def costs() -> Table:
    """Time for a channel and its one codeword, over that of `type2` or of the default receiver."""
    yield "Link", "Block", "Ratio"
    for n, es_n0_db in (2, 25), (4, 18), (8, 15):
        case = make_case(n, 16, FAST, 8000 // n, es_n0_db)
        link = case.link
        chain = upif.Pipeline(upif.QamMapper(link), upif.ChannelState(link, FAST, seed=1))
        faded = chain.run(random_bits(link, len(case.sent)))
        transmitters = []
        for name in ["type2", "type2-iq", "dmin"] + ["type1"] * (n <= 4):
            run = upif.Pipeline(upif.PowerPrecoder(link, name, es_n0_db)).run
            transmitters.append(Contender(name, 1, [lambda r=run, f=faded: r(f.items, f.tags)]))
        receivers = [receiver(r, upif.IfReceiver(link, reduction=r), case) for r in REDUCTIONS]
        receivers.append(receiver("plain IF", upif.IfReceiver(link, successive=False), case))
        for first, *others in race(*transmitters, rounds=3), race(*receivers, rounds=3):
            for each in others:
                yield f"{n}×{n}", each.name, f"{first.rate / each.rate:.1f}"


def main() -> None:
    tables = {each.__name__: each for each in (rotations, reductions, wrapping, row_order, costs)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.choices", description=__doc__)
    parser.add_argument("table", nargs="?", choices=tables, help="default: all")
    chosen = parser.parse_args().table
    for name in [chosen] if chosen else tables:
        print(markdown(tables[name]()), flush=True)


if __name__ == "__main__":
    main()
