"""Which array of a file holds the channels, however deep in cells and structs it lies."""

import functools
import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.channel_files._axes import namings
from gr_upif.channel_files._refusals import (
    RefusalError,
    check_cells,
    check_size,
    not_numbers,
    option,
    quoted,
)

_MAX_DEPTH = 32
_MAX_LISTED = 12
_STEP = re.compile(r"[({] *(?:(\d{1,9})|:) *[)}]|\.?([^.({]+|.)")


class Numbers(NamedTuple):
    shape: tuple[int, ...]
    load: Callable[[], Array]


class Items(NamedTuple):
    """A cell array, or with round brackets an array of structs, in MATLAB's order."""

    length: int
    item: Callable[[int], "Node"]
    brackets: str = "{}"


# A file's variables or a struct's fields, each read only when it is asked for.
Fields = Mapping[str, Callable[[], "Node"]]
# A string says what kind of thing stands there instead of numbers.
Node = Numbers | Items | Fields | str


class Variable(NamedTuple):
    name: str
    arrays: dict[str, Array]  # one for each cell


class _Leaf(NamedTuple):
    name: str  # trace{3}.csi
    family: str  # trace.csi
    content: Numbers | str


def structs(length: int, fields: Mapping[str, Callable[[int], Node]]) -> Node:
    """An array of structs, from a function for each field that gives its value in each."""

    def struct(index: int) -> Fields:
        return {name: functools.partial(field, index) for name, field in fields.items()}

    return struct(0) if length == 1 else Items(length, struct, "()")


def load_variable(variables: Fields, variable: str | None, link: Link) -> Variable:
    if not variables:
        raise RefusalError("holds no variables")
    steps = [variable] if variable in variables else _steps(variable or "")
    leaves = list(_Walk().leaves(variables, steps, "", ""))
    if not leaves and variable:
        everything = _families(list(_Walk().leaves(variables, [], "", "")))
        raise RefusalError(f"has no variable {variable!r}" + _offer(everything))
    families = _families(leaves)
    if not families:
        kinds = sorted({leaf.content for leaf in leaves if isinstance(leaf.content, str)})
        raise not_numbers(" and ".join(kinds)) if kinds else RefusalError("holds an empty array")
    family = _choose(families, link)
    arrays = families[family]
    check_size([_size(arrays)])
    name = family if len(arrays) > 1 else next(iter(arrays))
    return Variable(name, {name: numbers.load() for name, numbers in arrays.items()})


def _steps(variable: str) -> list[Any]:
    """The names and indices in run(2).H. A colon says no more than a missing index does."""
    return [name or int(index) for index, name in _STEP.findall(variable) if index or name]


class _Walk:
    """A walk through cells and structs, which counts them before it enters."""

    def __init__(self) -> None:
        self._count = 0

    def leaves(
        self, node: Node, steps: list[Any], name: str, family: str, depth: int = 0
    ) -> Iterator[_Leaf]:
        if depth > _MAX_DEPTH:
            raise RefusalError(f"nests cells or structs past the limit of {_MAX_DEPTH} levels")
        if isinstance(node, Numbers | str):
            # What lies in an object cannot be reached, and that is then the cause to name.
            if not steps or node == "MATLAB object":
                yield _Leaf(name, family, node)
        elif isinstance(node, Items):
            indices = range(node.length)
            if steps and isinstance(steps[0], int):
                indices, steps = indices[max(steps[0] - 1, 0) : steps[0]], steps[1:]
            self._enter(len(indices))
            for index in indices:
                inner = name + str(index + 1).join(node.brackets)
                yield from self.leaves(node.item(index), steps, inner, family, depth + 1)
        else:
            steps = steps[1:] if name and steps[:1] == [1] else steps  # s(1) of a lone struct
            fields = [field for field in node if steps[:1] in ([], [field])]
            self._enter(len(fields))
            for field in fields:
                inner, kin = (f"{outer}.{field}" if outer else field for outer in (name, family))
                yield from self.leaves(node[field](), steps[1:], inner, kin, depth + 1)

    def _enter(self, count: int) -> None:
        self._count += count
        check_cells(self._count)


def _families(leaves: list[_Leaf]) -> dict[str, dict[str, Numbers]]:
    families: dict[str, dict[str, Numbers]] = {}
    for name, family, content in leaves:
        if isinstance(content, Numbers) and 0 not in content.shape:
            families.setdefault(family, {})[name] = content
    return families


def _choose(families: dict[str, dict[str, Numbers]], link: Link) -> str:
    """The only array, or the only one that fits if no larger matrix suggests a wrong link."""
    shapes = {name: {part.shape for part in parts.values()} for name, parts in families.items()}
    fitting = [name for name in shapes if any(namings(shape, link) for shape in shapes[name])]
    matrices = [name for name in shapes if any(map(_is_matrix, shapes[name]))]
    candidates = fitting or matrices or list(families)
    largest = max(candidates + matrices, key=lambda name: _size(families[name]))
    if candidates != [largest]:
        raise RefusalError("has several variables" + _offer(families))
    return largest


def _is_matrix(shape: tuple[int, ...]) -> bool:
    return sum(side > 1 for side in shape) > 1


def _size(arrays: dict[str, Numbers]) -> int:
    return sum(math.prod(numbers.shape) for numbers in arrays.values())


def _offer(families: dict[str, dict[str, Numbers]]) -> str:
    if not families:
        return ", nor any array of numbers"
    largest = sorted(families, key=lambda name: (-_size(families[name]), name))
    listed = ", ".join(map(quoted, largest[:_MAX_LISTED]))
    more = ", ..." if len(families) > _MAX_LISTED else ""
    return f"; choose from {listed}{more} with {option('variable', 'NAME')}"
