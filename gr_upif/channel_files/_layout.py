"""Where the matrices lie in an array: as its axes are named, or in the one usual way that fits.

Each function takes a stack of arrays of one shape, such as the cells of a cell array.
"""

import itertools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.channel_files._refusals import RefusalError, option

Names = tuple[str, ...]
Shape = tuple[int, ...]
_ORDER = ("n", "rx", "tx", "ri")
_FORMS = {"real": "entries", "pairs": "re, im, re, im, ...", "halves": "all re, then all im"}
_ANTENNAS = "check the antennas (--rx, --tx), and that the file is complete"


class Found(NamedTuple):
    matrices: Array  # (count, rx, tx)
    layout: str  # how they lay in the file, in words
    subcarriers: int | None = None  # the fastest axis, if the matrices lie along several
    doubts: tuple[str, ...] = ()


def parse_axes(axes: object) -> Names:
    names = tuple(re.findall(r"[^\s,()]+", axes.lower())) if isinstance(axes, str) else ()
    if not names or set(names) - set(_ORDER) or any(names.count(n) > 1 for n in _ORDER[1:]):
        raise ValueError(
            'axes must be one of first, last, or a name for each axis as in "n,rx,tx,n": rx and '
            f"tx once, ri for re and im, and n for every other axis; not {axes!r}"
        )
    return names


def find_matrices(
    stack: Array, link: Link, axes: str | None, columns: str | None, *, is_table: bool = False
) -> Found:
    """A table comes from text, which has only two axes to offer."""
    shape, is_real = stack.shape[1:], not np.iscomplexobj(stack)
    columns = columns if is_real else None
    if axes not in (None, "first", "last"):
        names = parse_axes(axes)
        if "ri" in names and (not is_real or columns == "real"):
            raise RefusalError("each of its numbers is a whole entry, so no axis is ri")
        if found := _arranged(stack, link, names, columns, is_table or len(names) > len(shape)):
            return found
        advice = _offer(namings(shape, link, is_real)) or _ANTENNAS
        raise RefusalError(f"its shape {shape} does not fit {option('axes', axes)}; {advice}")
    # The ways to name the axes that agree with `columns`.
    others = [] if is_table else namings(shape, link, is_real and columns in (None, "pairs"))
    others = [n for n in others if columns in (None, "real") or n[-1] == "ri"]
    if not (fitting := list(readings(stack, link, is_table))):
        problem = f"does not fit a link with rx={link.rx} and tx={link.tx}"
        advice = f"{_offer(others)}, unless --rx and --tx are wrong" if others else _ANTENNAS
        raise RefusalError(f"its shape {shape} {problem}; {advice}")
    chosen = [r for r in fitting if axes in (None, r.axes) and columns in (None, r.columns)]
    known = {_essence(reading.names, link) for reading in chosen or fitting}
    others = [names for names in others if _essence(names, link) not in known]
    same = all(np.array_equal(chosen[0].found.matrices, r.found.matrices) for r in chosen[1:])
    if chosen and same and (axes or not others):
        return chosen[0].found
    offers = [
        f"{option('axes', r.axes)} for {','.join(r.names)}"
        + (f" with {option('columns', r.columns)} for {_FORMS[r.columns]}" if is_real else "")
        for r in chosen or fitting
    ]
    problem = "in more than one way" if chosen else "only with other options"
    raise RefusalError(
        f"its shape {shape} fits {link.rx}×{link.tx} matrices {problem}. "
        f"Give {'; or '.join(offers)}{_offer(others, '. It also')}"
    )


def namings(shape: Shape, link: Link, with_parts: bool = False) -> list[Names]:
    """The ways in which the shape fits, likeliest first. Mere transposes are left out."""
    lengths = _lengths(link)
    sides = [side for side in ("rx", "tx") if lengths[side] > 1]
    found: dict[Names, Names] = {}
    for wanted in [[*sides, "ri"], sides] if with_parts else [sides]:
        places = [[k for k, n in enumerate(shape) if n == lengths[name]] for name in wanted]
        for chosen in itertools.product(*places):
            if len(named := dict(zip(chosen, wanted, strict=True))) == len(wanted):
                names = tuple(named.get(axis, "n") for axis in range(len(shape)))
                found.setdefault(_essence(names, link), names)
    return sorted(found.values(), key=lambda names: "rx,tx" not in ",".join(names))


class Reading(NamedTuple):
    axes: str
    columns: str
    names: Names
    found: Found


def readings(stack: Array, link: Link, is_table: bool) -> Iterator[Reading]:
    """Every usual way to read the stack."""
    shape, orders = stack.shape[1:], _table_orders if is_table else _array_orders
    # What the numbers may stand for, the shape of the entries then, and any axis of the parts.
    forms: list[tuple[str, Shape, Names]] = [("real", shape, ())]
    if not np.iscomplexobj(stack):
        if not is_table and shape[-1] == 2:
            forms.append(("pairs", shape[:-1], ("ri",)))
        if is_table or shape[-2:] == (link.rx, 2 * link.tx):
            forms += [(form, (*shape[:-1], shape[-1] // 2), ()) for form in ("pairs", "halves")]
    for form, entries, parts in forms:
        for axes, names in orders(entries, link.rx, link.tx):
            is_backwards = axes == "first" and not is_table  # as MATLAB counts
            if found := _arranged(stack, link, names + parts, form, is_table, is_backwards):
                yield Reading(axes, form, names + parts, found)


def _array_orders(shape: Shape, rx: int, tx: int) -> Iterator[tuple[str, Names]]:
    matrices: dict[Shape, Names] = {(rx, tx): ("rx", "tx")}
    # Where one side has one antenna, people leave that axis out, and MATLAB does so unasked.
    if 1 in (rx, tx) and len(shape) <= 2:
        matrices[rx * tx,] = ("rx",) if tx == 1 else ("tx",)
    if rx == tx == len(shape) == 1:
        matrices[shape] = ("n",)
    if names := next((n for sides, n in matrices.items() if shape[-len(sides) :] == sides), None):
        yield "last", ("n",) * (len(shape) - len(names)) + names
    if names := next((n for sides, n in matrices.items() if shape[: len(sides)] == sides), None):
        yield "first", names + ("n",) * (len(shape) - len(names))


def _table_orders(shape: Shape, rx: int, tx: int) -> Iterator[tuple[str, Names]]:
    lines, width = shape
    if width in (tx, rx * tx, 1):
        yield "last", ("n", "rx", "tx")
    if width in (rx * tx, 1) and 1 not in (rx, tx):
        yield "first", ("n", "tx", "rx")
    if lines == rx:
        yield "first", ("rx", "n", "tx")  # side by side


def _arranged(
    stack: Array, link: Link, names: Names, form: str | None, is_table: bool, reverse: bool = False
) -> Found | None:
    """None unless the axes have the link's lengths. The last n runs fastest, or else the first."""
    layout = f"shape {stack.shape[1:]} as {','.join(names)}"
    if form in ("pairs", "halves") and "ri" not in names:
        if stack.shape[-1] % 2:
            return None
        parts = (stack[..., 0::2], stack[..., 1::2]) if form == "pairs" else np.split(stack, 2, -1)
        stack = parts[0] + 1j * parts[1]
        layout += f", in {form} of re and im"
    lengths, shape = _lengths(link), stack.shape[1:]
    if is_table and len(shape) <= 2 and names.count("n") <= 1:
        # The lines run through the first names, and the columns through the rest.
        count = math.prod(shape) // math.prod(lengths.get(name, 1) for name in names)
        sides = tuple(lengths.get(name, count) for name in names)
        splits = [math.prod(sides[:k]) for k in range(len(sides) + 1)]
        if shape[0] not in splits or splits[-1] != math.prod(shape):
            return None
        shape = sides
    given = {"rx": 1, "tx": 1, "ri": 2} | dict(zip(names, shape, strict=False))
    if len(names) != len(shape) or any(given[name] != lengths[name] for name in lengths):
        return None
    axes = range(len(names))[:: -1 if reverse else 1]
    order = sorted(axes, key=lambda axis: _ORDER.index(names[axis]))
    stack = stack.reshape(-1, *shape).transpose(0, *(axis + 1 for axis in order))
    if "ri" in names:
        stack = stack[..., 0] + 1j * stack[..., 1]
    counts = stack.shape[1 : 1 + names.count("n")]
    return Found(stack.reshape(-1, link.rx, link.tx), layout, counts[-1] if counts[1:] else None)


def _essence(names: Names, link: Link) -> Names:
    """What two namings share if they give the same matrices, or their transposes."""
    lengths = _lengths(link)
    return tuple("n" if lengths.get(n, 1) == 1 else "ri" if n == "ri" else "antenna" for n in names)


def _offer(choices: list[Names], subject: str = "it") -> str:
    options = " or ".join(option("axes", ",".join(names)) for names in choices[:4])
    return options and f"{subject} fits with {options}"


def _lengths(link: Link) -> dict[str, int]:
    return {"rx": link.rx, "tx": link.tx, "ri": 2}
