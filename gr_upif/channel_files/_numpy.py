"""NumPy's .npy and .npz. Type and size are checked from the header, before any data is read."""

import io
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from gr_upif.channel_files._refusals import (
    RefusalError,
    check_size,
    damage_refused,
    not_numbers,
    pick_variable,
)

_MAX_HEADER_BYTES = 2**14


def read_npy(path: Path) -> NDArray[Any]:
    with damage_refused(".npy"), path.open("rb") as file:
        return _read_array(file)


def read_npz(path: Path, variable: str | None) -> NDArray[Any]:
    with damage_refused(".npz"), zipfile.ZipFile(path) as archive:
        names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
        if not names:
            raise RefusalError("is an archive with no NumPy arrays; save a spreadsheet as CSV")
        member = archive.getinfo(pick_variable(names, variable) + ".npy")
        # Python expands the other methods without bound, however little is asked for.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise RefusalError("is not compressed as NumPy does it; unpack it, and give the .npy")
        with archive.open(member) as file:
            return _read_array(file)


def _read_array(file: IO[bytes]) -> NDArray[Any]:
    npy: Any = np.lib.format  # Older NumPy has no types for it.
    header = io.BytesIO(file.read(_MAX_HEADER_BYTES))
    is_first_version = npy.read_magic(header) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(header)
    if dtype.kind not in "iufc":
        raise not_numbers("pickled" if dtype.hasobject else dtype.name)
    check_size(shape)
    file.seek(0)
    array: NDArray[Any] = npy.read_array(file, allow_pickle=False)
    if file.read(1):
        raise RefusalError("goes on after its first array; stack the channels, and save them once")
    return array
