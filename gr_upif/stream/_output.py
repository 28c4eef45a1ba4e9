"""What a pipeline puts out, and its file."""

import ast
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gr_upif._files import PathLike, saving
from gr_upif._types import Array
from gr_upif.stream._tags import Column, Tags

_FORMAT = 1


@dataclass(frozen=True, eq=False)
class Output:
    """What a pipeline puts out, and another can take in.

    Attributes:
        items: The last block's items, one a row.
        tags: An iterable of `Tag`, in order of offset.
        side: The blocks' further outputs by name, such as a receiver's "equalized".
    """

    items: Array
    tags: Tags
    side: dict[str, Array]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """The items, so that a comparison with `.items` left out is still right."""
        return self.items.astype(dtype or self.items.dtype, copy=bool(copy))

    def save(self, path: PathLike) -> None:
        """Write all of it as a NumPy .npz file, which needs no pickle to be read.

        A tag's value must be an array, or numbers, text, None and plain containers of those.
        """
        runs = [run for column in self.tags.columns for run in _runs(column)]
        arrays: dict[str, Any] = {"upif_output": _FORMAT, "items": self.items}
        arrays["keys"] = np.array([key for key, *_ in runs], str)
        arrays |= {f"side_{name}": array for name, array in self.side.items()}
        for index, (_, offsets, form, values) in enumerate(runs):
            arrays |= {f"offsets_{index}": offsets, f"{form}_{index}": values}
        with saving(path) as file:
            np.savez(file, **arrays)

    @classmethod
    def load(cls, path: PathLike) -> "Output":
        """Read what `save` wrote."""
        with Path(path).expanduser().open("rb") as file:
            try:
                arrays = dict(np.lib.npyio.NpzFile(file, allow_pickle=False))
                if (version := int(arrays["upif_output"])) == _FORMAT:
                    keys = enumerate(arrays["keys"].tolist())
                    columns = [_column(arrays, index, key) for index, key in keys]
                    side = {name[5:]: arrays[name] for name in arrays if name.startswith("side_")}
                    return cls(arrays["items"], Tags(columns), side)
            except Exception as error:  # zipfile and NumPy raise a dozen kinds
                raise ValueError(f"{path} is damaged, or was not written by Output.save") from error
        raise ValueError(f"{path} has format {version}, which needs a later gr-upif")


def _runs(column: Column) -> Iterator[tuple[str, Array, str, Array]]:
    """Its key, offsets, and either "values" as a stack or "literals" as Python writes them."""
    key, offsets, values = column
    if isinstance(values, np.ndarray) and not values.dtype.hasobject:
        yield key, offsets, "values", values
        return
    for form, group in itertools.groupby(zip(offsets, values, strict=True), lambda t: _form(t[1])):
        places, run = zip(*group, strict=True)
        stack = np.array(run if form else [_literal(key, value) for value in run])
        yield key, np.array(places), "values" if form else "literals", stack


def _form(value: Any) -> tuple[Any, ...] | None:
    """The type and shape of what goes in a stack."""
    if not isinstance(value, np.ndarray | np.generic | float | complex):
        return None
    array = np.asarray(value)
    return None if array.dtype.hasobject else (array.dtype, array.shape)


def _literal(key: str, value: Any) -> str:
    try:
        ast.literal_eval(text := repr(value))
    except (ValueError, SyntaxError):
        problem = f"the {key!r} tag holds {value!r:.60}, which is no array, number or text"
        raise ValueError(f"Output.save: {problem}, nor a container of numbers and text") from None
    return text


def _column(arrays: dict[str, Array], index: int, key: str) -> Column:
    offsets, values = arrays[f"offsets_{index}"], arrays.get(f"values_{index}", list[Any]())
    if f"literals_{index}" in arrays:
        values = list(map(ast.literal_eval, arrays[f"literals_{index}"].tolist()))
    if (
        not isinstance(key, str)
        or offsets.dtype.kind not in "iu"
        or offsets.shape != (len(values),)
    ):
        raise ValueError("each tag needs a key, an offset and a value")
    return Column(key, offsets, values)
