"""NumPy's .npy and .npz, and raw samples. Type and size are checked before any data is read."""

import io
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.channel_files._refusals import MAX_NUMBERS, NO_NUMBERS, RefusalError, check_size
from gr_upif.channel_files._variables import Numbers, load_variable

_MAX_HEADER_BYTES = 2**14
_NPY: Any = np.lib.format  # Older NumPy has no types for it.


def read_npy(file: IO[bytes]) -> Array:
    if 0 in (shape := _shape(file)):
        raise RefusalError(NO_NUMBERS)
    check_size(shape)
    file.seek(0)
    array: Array = _NPY.read_array(file, allow_pickle=False)
    if file.read(1):
        raise RefusalError("goes on after its first array; stack the channels, and save them once")
    return array


def map_subcarriers(path: Path) -> Array:
    """A .npy of (count, subcarriers, rx, tx) for the emulator, which checks its shape and size."""
    try:
        return np.asarray(_NPY.open_memmap(path.expanduser(), mode="r"))
    except OSError:
        raise
    except Exception:  # a damaged header raises whatever its parser meets
        raise ValueError(f"{path}: is not a whole .npy file of numbers") from None


def read_npz(file: IO[bytes], variable: str | None, link: Link) -> dict[str, Array]:
    def numbers(name: str) -> Numbers:
        return Numbers(_shape(archive.open(name)), lambda: read_npy(archive.open(name)))

    with zipfile.ZipFile(file) as archive:
        # Python expands the other methods without bound, however little is asked for.
        methods = {member.compress_type for member in archive.infolist()}
        # macOS adds a ._h.npy of its own to an archive.
        names = [n for n in archive.namelist() if n.endswith(".npy") and "__MACOSX/" not in n]
        if not names or methods - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
            raise RefusalError("is an archive, but not NumPy's; unpack it, or save a sheet as CSV")
        return load_variable([(name[:-4], numbers(name)) for name in names], variable, link)


def read_raw(file: IO[bytes], dtype: str) -> Array:
    size = np.dtype(dtype).itemsize
    data = file.read((MAX_NUMBERS + 1) * size)  # A pipe states no size.
    check_size([len(data) // size])
    return np.frombuffer(data, dtype)


def _shape(file: IO[bytes]) -> tuple[int, ...]:
    """From the header. An array of anything but numbers counts as empty."""
    header = io.BytesIO(file.read(_MAX_HEADER_BYTES))
    is_first_version = _NPY.read_magic(header) == (1, 0)
    read_header = _NPY.read_array_header_1_0 if is_first_version else _NPY.read_array_header_2_0
    shape, _, dtype = read_header(header)
    return tuple(shape) if dtype.kind in "iufc" else (0,)
