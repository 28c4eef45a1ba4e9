"""What a pipeline puts out, and its file."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gr_upif._files import PathLike, saving
from gr_upif._types import Array
from gr_upif.stream._tags import Column, Tags, joined

_FORMAT = 1
_STACKED = np.ndarray, np.generic, float, complex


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
        columns = joined([part for column in self.tags.columns for part in _storable(column)])
        arrays: dict[str, Any] = {"upif_output": _FORMAT, "items": self.items}
        arrays["keys"] = np.array([column.key for column in columns], str)
        arrays |= {f"side_{name}": array for name, array in self.side.items()}
        for index, (_, offsets, values) in enumerate(columns):
            form = "values" if isinstance(values, np.ndarray) else "literals"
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


def _storable(column: Column) -> Iterator[Column]:
    """Its values as stacks, or as lists of the literals that Python writes for them."""
    key, offsets, values = column
    if isinstance(values, np.ndarray) and not values.dtype.hasobject:
        yield column
        return
    for offset, value in zip(offsets, values, strict=True):
        stack = np.array([value if isinstance(value, _STACKED) else None])
        stored = [_literal(key, value)] if stack.dtype.hasobject else stack
        yield Column(key, np.array([offset]), stored)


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
