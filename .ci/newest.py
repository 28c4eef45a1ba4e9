"""Fails unless this is the last series of Numba that pyproject.toml allows."""

from importlib.metadata import requires, version

from packaging.requirements import Requirement
from packaging.version import Version

(allowed,) = (r.specifier for r in map(Requirement, requires("gr-upif") or ()) if r.name == "numba")
numba = Version(version("numba"))
assert f"{numba.major}.{numba.minor + 1}" not in allowed, f"{allowed} goes past {numba}"
print(f"Numba {numba}, NumPy {version('numpy')}")
