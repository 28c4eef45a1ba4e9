"""The definitions and flowgraphs that come with the package, and their copies for Companion."""

from pathlib import Path

from gr_upif._files import saving

_PACKAGE = Path(__file__).resolve().parents[1]
IS_CHECKOUT = not (_PACKAGE / "_data").is_dir()
IMPORT_ROOT = _PACKAGE.parent
_DATA = IMPORT_ROOT if IS_CHECKOUT else _PACKAGE / "_data"
DEFINITIONS = _DATA / "grc"
DEFAULT_FLOWGRAPH = "lattice_view"
# The first line of each installed file. A file without it is never changed or removed.
_MARK = "# Written by `gr-upif grc install`, which may replace it. Edit a copy without this line.\n"
_SUBFOLDER = "gr_upif"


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


def install(user_folder: Path) -> Path:
    """Write the definitions, remove those of other versions, and return their folder."""
    folder, texts = user_folder / _SUBFOLDER, definitions()
    ours = _own_files(folder)
    for path in (folder / name for name in texts):
        if (path.exists() or path.is_symlink()) and path not in ours:
            raise ValueError(f"{path} was not written by gr-upif: move it away, and try again")
    folder.mkdir(parents=True, exist_ok=True)
    # Written afresh, since Companion trusts its cache for a file with an old modification time.
    for name, text in texts.items():
        with saving(folder / name) as file:
            file.write((_MARK + text).encode())
    for path in ours:
        if path.name not in texts:
            path.unlink()
    return folder


def uninstall(user_folder: Path) -> int:
    """Remove what `install` wrote, and return the number of files."""
    folder = user_folder / _SUBFOLDER
    ours = _own_files(folder)
    for path in ours:
        path.unlink()
    if ours and not folder.is_symlink() and not any(folder.iterdir()):
        folder.rmdir()
    return len(ours)


def found(block_paths: list[Path]) -> dict[str, str]:
    """The text of each of our definitions as Companion would load it: the last one wins."""
    paths = [path for folder in block_paths for path in folder.rglob("upif_*.block.yml")]
    return {path.name: _read(path).removeprefix(_MARK) for path in paths if path.is_file()}


def _own_files(folder: Path) -> list[Path]:
    files = (path for path in folder.glob("*.block.yml") if path.is_file())
    return [path for path in files if not path.is_symlink() and _read(path).startswith(_MARK)]


def _read(path: Path) -> str:
    return path.read_text("utf-8", errors="replace")
