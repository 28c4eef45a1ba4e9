"""The Companion definitions and flowgraphs that come with the package."""

from pathlib import Path

from gr_upif._files import saving

_PACKAGE = Path(__file__).resolve().parents[1]
IS_CHECKOUT = not (_PACKAGE / "_data").is_dir()
IMPORT_ROOT = _PACKAGE.parent
_DATA = IMPORT_ROOT if IS_CHECKOUT else _PACKAGE / "_data"
DEFINITIONS = _DATA / "grc"
DEFAULT_FLOWGRAPH = "lattice_view"


def definitions() -> dict[str, str]:
    """The text of each block definition, by file name."""
    return {path.name: path.read_text("utf-8") for path in sorted(DEFINITIONS.glob("*.block.yml"))}


def flowgraphs() -> dict[str, Path]:
    """Each flowgraph, by name."""
    return {path.stem: path for path in sorted((_DATA / "flowgraphs").glob("*.grc"))}


def copy_flowgraphs(folder: Path) -> dict[Path, bool]:
    """Copy the flowgraphs that `folder` lacks, and say of each whether it was written."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file: name a directory")
    folder.mkdir(parents=True, exist_ok=True)
    written = {}
    for source in flowgraphs().values():
        target = folder / source.name
        written[target] = not (target.exists() or target.is_symlink())
        if written[target]:
            with saving(target) as file:
                file.write(source.read_bytes())
    return written
