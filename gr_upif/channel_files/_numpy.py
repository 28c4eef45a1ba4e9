"""NumPy's .npy and .npz, and raw samples. Type and size are checked before any data is read."""

import functools
import io
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from gr_upif._settings import Link
from gr_upif.channel_files._refusals import MAX_NUMBERS, RefusalError, check_size, not_numbers
from gr_upif.channel_files._variables import Fields, Node, Numbers

_MAX_HEADER_BYTES = 2**14
_NPY: Any = np.lib.format  # Older NumPy has no types for it.


def read_npy(file: IO[bytes]) -> NDArray[Any]:
    shape = _shape(file)
    if isinstance(shape, str):
        raise not_numbers(shape)
    check_size(shape)
    file.seek(0)
    array: NDArray[Any] = _NPY.read_array(file, allow_pickle=False)
    if file.read(1):
        raise RefusalError("goes on after its first array; stack the channels, and save them once")
    return array


def map_subcarriers(path: Path) -> NDArray[Any]:
    """A .npy of (count, subcarriers, rx, tx) for the emulator, which checks its shape and size."""
    try:
        return np.asarray(_NPY.open_memmap(path, mode="r"))
    except OSError:
        raise
    except Exception:  # a damaged header raises whatever its parser meets
        raise ValueError(f"{path}: is not a whole .npy file of numbers") from None


@contextmanager
def npz_variables(file: IO[bytes]) -> Iterator[Fields]:
    def load(name: str) -> NDArray[Any]:
        with archive.open(name) as member:
            return read_npy(member)

    def node(name: str) -> Node:
        # Python expands the other methods without bound, however little is asked for.
        if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise RefusalError("is not compressed as NumPy does it; unpack it, and give the .npy")
        with archive.open(name) as member:
            shape = _shape(member)
        return shape if isinstance(shape, str) else Numbers(shape, lambda: load(name))

    with zipfile.ZipFile(file) as archive:
        # macOS adds a ._h.npy of its own to an archive.
        arrays = [n for n in archive.namelist() if n.endswith(".npy") and "__MACOSX/" not in n]
        if not arrays:
            raise RefusalError(
                "is an archive with no NumPy arrays; unpack it, save a spreadsheet as CSV, "
                "or a PyTorch tensor with numpy.save"
            )
        yield {name[:-4]: functools.partial(node, name) for name in arrays}


def read_raw(file: IO[bytes], dtype: str, link: Link) -> NDArray[Any]:
    size = np.dtype(dtype).itemsize
    check_size([os.fstat(file.fileno()).st_size // size])
    data = file.read((MAX_NUMBERS + 1) * size)  # A pipe states no size.
    check_size([len(data) // size])
    if len(data) % (matrix := size * link.rx * link.tx):
        raise RefusalError(
            f"its {len(data):,} bytes are no whole number of {link.rx}×{link.tx} matrices of "
            f"{dtype}, which take {matrix} each; check the antennas (--rx, --tx), and that the "
            "file is complete"
        )
    return np.frombuffer(data, dtype)


def _shape(file: IO[bytes]) -> tuple[int, ...] | str:
    """The shape from the header, or what the array holds instead of numbers."""
    header = io.BytesIO(file.read(_MAX_HEADER_BYTES))
    is_first_version = _NPY.read_magic(header) == (1, 0)
    read_header = _NPY.read_array_header_1_0 if is_first_version else _NPY.read_array_header_2_0
    shape, _, dtype = read_header(header)
    if dtype.kind in "iufc":
        return tuple(shape)
    return {"O": "pickled", "U": "text", "S": "text", "V": "record"}.get(dtype.kind, dtype.name)
