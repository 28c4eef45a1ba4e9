"""Axes by name: "n,rx,tx,n" says where the matrices lie in an array of any shape."""

import itertools
import math
import re
from typing import Any

from numpy.typing import NDArray

from gr_upif._settings import Link
from gr_upif.channel_files._refusals import RefusalError, option

Names = tuple[str, ...]
Shape = tuple[int, ...]
_ORDER = ("n", "rx", "tx", "ri")
_MAX_OFFERS = 4


def parse_axes(axes: object) -> Names:
    names = tuple(re.findall(r"[^\s,()]+", axes.lower())) if isinstance(axes, str) else ()
    if not names or set(names) - set(_ORDER) or any(names.count(n) > 1 for n in _ORDER[1:]):
        raise ValueError(
            'axes must be one of first, last, or a name for each axis as in "n,rx,tx,n": rx and '
            f"tx once, ri for re and im, and n for every other axis; not {axes!r}"
        )
    return names


def by_names(stack: NDArray[Any], names: Names, link: Link) -> NDArray[Any]:
    """The matrices of a stack of arrays whose axes have these names. The last n runs fastest."""
    order = sorted(range(len(names)), key=lambda axis: _ORDER.index(names[axis]))
    stack = stack.transpose(0, *(axis + 1 for axis in order))
    if "ri" in names:
        stack = stack[..., 0] + 1j * stack[..., 1]
    return stack.reshape(-1, link.rx, link.tx)


def named_shape(shape: Shape, names: Names, link: Link, *, is_table: bool) -> Shape:
    """The shape with an axis for each name, which must then have the link's lengths."""
    lengths, given = _lengths(link), option("axes", ",".join(names))
    for side in ("rx", "tx"):
        if side not in names and lengths[side] > 1:
            raise RefusalError(f"{given} names no {side}, but the link has {side}={lengths[side]}")
    if (is_table or len(names) > len(shape)) and (unfolded := _unfolded(shape, names, link)):
        return unfolded
    if is_table:
        problem = "is not a table whose numbers come in that order, with n named at most once"
    elif len(names) != len(shape):
        problem = f"has {len(shape)} axes, not {len(names)}"
    else:
        wrong = [(n, k) for n, k in zip(names, shape, strict=True) if lengths.get(n, k) != k]
        if not wrong:
            return shape
        problem = "has " + " and ".join(f"{k} for {n} instead of {lengths[n]}" for n, k in wrong)
    others = offer(namings(shape, link, with_parts="ri" in names))
    others = others or "check the antennas (--rx, --tx)"
    raise RefusalError(f"with {given}, its shape {shape} {problem}; {others}")


def _unfolded(shape: Shape, names: Names, link: Link) -> Shape | None:
    """A table's lines may run through the first names, and its columns through the rest."""
    if len(shape) > 2 or names.count("n") > 1:
        return None
    lengths = _lengths(link)
    count = math.prod(shape) // math.prod(lengths.get(name, 1) for name in names)
    sides = tuple(lengths.get(name, count) for name in names)
    splits_evenly = any(math.prod(sides[:k]) == shape[0] for k in range(len(sides) + 1))
    return sides if splits_evenly and math.prod(sides) == math.prod(shape) else None


def namings(shape: Shape, link: Link, *, with_parts: bool = False) -> list[Names]:
    """The ways in which the shape fits, likeliest first. Mere transposes are left out."""
    lengths = _lengths(link)
    sides = [side for side in ("rx", "tx") if lengths[side] > 1]
    found: dict[Any, Names] = {}
    for wanted in [[*sides, "ri"], sides] if with_parts else [sides]:
        places = [[k for k, n in enumerate(shape) if n == lengths[name]] for name in wanted]
        for chosen in itertools.product(*places):
            if len(named := dict(zip(chosen, wanted, strict=True))) == len(wanted):
                names = tuple(named.get(axis, "n") for axis in range(len(shape)))
                found.setdefault(essence(names, link), names)
    return sorted(found.values(), key=lambda names: "rx,tx" not in ",".join(names))


def essence(names: Names, link: Link) -> Names:
    """What two namings share if they give the same matrices, or their transposes."""
    lengths = _lengths(link)
    return tuple("n" if lengths.get(n, 1) == 1 else "ri" if n == "ri" else "antenna" for n in names)


def offer(choices: list[Names], subject: str = "it") -> str:
    """Advice to give one of these, or nothing if there are none."""
    options = [option("axes", ",".join(names)) for names in choices[:_MAX_OFFERS]]
    parts = ", where ri holds re and im" if any("ri" in c for c in choices[:_MAX_OFFERS]) else ""
    return f"{subject} fits with {' or '.join(options)}{parts}" if options else ""


def _lengths(link: Link) -> dict[str, int]:
    return {"rx": link.rx, "tx": link.tx, "ri": 2}
