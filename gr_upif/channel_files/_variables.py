"""Which array of a file holds the channels, however deep in cells and structs it lies."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.channel_files._layout import namings
from gr_upif.channel_files._refusals import (
    NO_NUMBERS,
    RefusalError,
    check_cells,
    check_size,
    option,
    quoted,
)

_MAX_DEPTH = 32
_INDICES = r"(?:[({]\d+[)}])*"


class Numbers(NamedTuple):
    shape: tuple[int, ...]
    load: Callable[[], Array]


# Variables, or what is in one, each after the step that leads to it: H, .H, {2} or (2).H.
# Text and objects are empty trees.
Tree = Iterable[tuple[str, "Numbers | Tree"]]


def load_variable(variables: Tree, variable: str | None, link: Link) -> dict[str, Array]:
    """The array, or one for each of its cells, by its name in MATLAB."""
    wanted = re.sub(r"[({]:[)}]", "", variable or "")
    roots, root = dict(variables), wanted and re.split(r"[.({]", wanted)[0]
    tree = [(name, roots[name]) for name in (wanted, root) if name in roots][:1] or roots.items()
    leaves = dict(_leaves(tree, "", 0, itertools.count(1)))
    pattern = re.escape(wanted).replace(r"\.", rf"{_INDICES}\.") + "(?![^.({])" if wanted else ""
    families = _families({name: leaves[name] for name in leaves if re.match(pattern, name)})
    if not families and variable:
        raise RefusalError(f"has no variable {variable!r} of numbers{_offer(_families(leaves))}")
    if not families:
        raise RefusalError(NO_NUMBERS)
    arrays = families[_choose(families, link)]
    check_size([_size(arrays)])
    return {name: numbers.load() for name, numbers in arrays.items()}


def _leaves(
    tree: Tree, name: str, depth: int, counter: Iterator[int]
) -> Iterator[tuple[str, Numbers]]:
    if depth > _MAX_DEPTH:
        raise RefusalError(f"nests cells or structs past the limit of {_MAX_DEPTH} levels")
    for step, node in tree:
        check_cells(next(counter))
        if not isinstance(node, Numbers):
            yield from _leaves(node, name + step, depth + 1, counter)
        elif 0 not in node.shape:
            yield name + step, node


def _families(leaves: dict[str, Numbers]) -> dict[str, dict[str, Numbers]]:
    """Those whose names differ only in their indices."""
    families: dict[str, dict[str, Numbers]] = {}
    for name, numbers in leaves.items():
        families.setdefault(re.sub(_INDICES, "", name), {})[name] = numbers
    return families


def _choose(families: dict[str, dict[str, Numbers]], link: Link) -> str:
    """The only array, or the only one that fits if no larger matrix suggests a wrong link."""
    shapes = {name: {part.shape for part in parts.values()} for name, parts in families.items()}
    fitting = [name for name in shapes if any(namings(shape, link) for shape in shapes[name])]
    matrices = [name for name in shapes if any(math.prod(s) > max((1, *s)) for s in shapes[name])]
    candidates = fitting or matrices or list(families)
    largest = max(candidates + matrices, key=lambda name: _size(families[name]))
    if candidates != [largest]:
        raise RefusalError("has several variables" + _offer(families))
    return largest


def _size(arrays: dict[str, Numbers]) -> int:
    return sum(math.prod(numbers.shape) for numbers in arrays.values())


def _offer(families: dict[str, dict[str, Numbers]]) -> str:
    largest = sorted(families, key=lambda name: (-_size(families[name]), name))
    listed = ", ".join(map(quoted, largest[:12]))
    return listed and f"; choose one, such as {listed}, with {option('variable', 'NAME')}"
