"""MATLAB's .mat: up to version 7 through SciPy, and version 7.3 through h5py."""

import io
import math
import struct
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from gr_upif._checks import install_command
from gr_upif.channel_files._refusals import (
    RefusalError,
    check_size,
    damage_refused,
    not_numbers,
    pick_variable,
)

_NUMERIC_CLASSES = {"double", "single"} | {f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)}
_HEADER_BYTES = 128
# Type codes of the elements in a file of version 5 to 7.
_COMPRESSED = 15
_NUMERIC_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}


def read_mat(path: Path, variable: str | None) -> NDArray[Any]:
    from scipy.io import matlab

    with damage_refused("MATLAB"), path.open("rb") as file:
        layout, _ = matlab.matfile_version(file)  # 0 is version 4, 1 is 5 to 7, and 2 is 7.3
        if layout == 2:
            return _read_hdf5(path, variable)
        listing = matlab.whosmat(file)
        names = [name for name, _, _ in listing]
        name = pick_variable([name for name in names if not name.startswith("__")], variable)
        _, shape, kind = listing[names.index(name)]
        if kind not in _NUMERIC_CLASSES:
            raise not_numbers(kind)
        check_size(shape)
        source = _checked_copy(file, names.index(name), math.prod(shape)) if layout else file
        return np.asarray(matlab.loadmat(source, variable_names=[name])[name])


def _checked_copy(file: IO[bytes], index: int, numbers: int) -> IO[bytes]:
    """A file of one variable alone, unpacked.

    SciPy trusts the sizes and type codes inside a variable: a wrong size can fill the memory,
    and a wrong code crashes the interpreter.
    """
    file.seek(0)
    header = file.read(_HEADER_BYTES)
    tag = struct.Struct("<II" if header.endswith(b"IM") else ">II")
    for _ in range(index):
        file.seek(tag.unpack(file.read(tag.size))[1], io.SEEK_CUR)
    code, size = tag.unpack(file.read(tag.size))
    most = 17 * numbers + 4096  # Complex doubles, their name, and what packing may add.
    element = file.read(min(size, most))
    if code == _COMPRESSED:
        unpacker = zlib.decompressobj()
        element = unpacker.decompress(element, most)
        if not unpacker.eof:
            raise ValueError("the packed data does not end where it should")
    else:
        element = tag.pack(code, size) + element
    position, part = tag.size, 0
    while position < len(element):  # Flags, shape, name, real part and imaginary part.
        code, size = tag.unpack_from(element, position)
        if code >> 16:  # Up to four bytes of data are kept inside the tag.
            code, size = code & 0xFFFF, 0
        position += tag.size + size
        if position > len(element) or (part >= 3 and code not in _NUMERIC_TYPES):
            raise ValueError("a part of the variable is missing or unknown")
        position, part = position + -size % 8, part + 1
    return io.BytesIO(header + element)


def _read_hdf5(path: Path, variable: str | None) -> NDArray[Any]:
    try:
        import h5py
    except ImportError:
        raise RefusalError(
            f"is a MATLAB v7.3 file, which needs h5py: {install_command('h5py')}, "
            "or save it with -v7"
        ) from None
    with h5py.File(path, "r") as file:
        name = pick_variable([name for name in file if not name.startswith("#")], variable)
        if not isinstance(file.get(name, getlink=True), h5py.HardLink):
            raise not_numbers("linked")
        data = file[name]
        if not isinstance(data, h5py.Dataset):
            raise not_numbers("struct or sparse")
        if data.external or data.is_virtual:
            raise not_numbers("linked")
        kind = np.asarray(data.attrs.get("MATLAB_class", "double")).astype(str).item()
        is_complex = data.dtype.names == ("real", "imag")
        parts = [data.dtype["real"], data.dtype["imag"]] if is_complex else [data.dtype]
        if kind not in _NUMERIC_CLASSES:
            raise not_numbers(kind)
        if any(part.kind not in "iufc" for part in parts):
            raise not_numbers(data.dtype.name)
        if sum(part.itemsize for part in parts) != data.dtype.itemsize:
            raise ValueError("the real and imaginary parts overlap")  # This would crash h5py.
        if data.attrs.get("MATLAB_empty"):  # The data is then the shape.
            return np.empty(0)
        check_size(data.shape)
        check_size(data.chunks or ())
        array = data[()]
    # HDF5 lists MATLAB's axes in reverse.
    return np.asarray(array["real"] + 1j * array["imag"] if is_complex else array).T
