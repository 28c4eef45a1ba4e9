import ast
from pathlib import Path

import pytest

import gr_upif
from tests.support import run_python

PACKAGE = Path(gr_upif.__file__).parent
# Modules at the top level are leaves that any room may use.
MAY_IMPORT = {
    "cli": {"gnuradio", "experiments", "blocks", "channel_files", "stream", "phy", "lattice"},
    "gnuradio": {"blocks", "stream"},
    "experiments": {"blocks", "channel_files", "stream", "phy", "lattice"},
    "blocks": {"channel_files", "stream", "phy"},
    "channel_files": set(),
    "stream": set(),
    "phy": {"lattice"},
    "lattice": set(),
}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_every_room_has_its_rule():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(MAY_IMPORT)


@pytest.mark.parametrize("room", MAY_IMPORT)
def test_imports_point_one_way(room):
    for path in (PACKAGE / room).rglob("*.py"):
        for top, *rest in imports_of(path):
            if top == "gr_upif" and rest and rest[0] in MAY_IMPORT:
                assert rest[0] in {room, *MAY_IMPORT[room]}, f"{path} imports {rest[0]}"
            assert top not in ("gnuradio", "pmt") or room == "gnuradio", f"{path} imports {top}"


def test_help_and_a_bare_import_load_nothing_heavy():
    run_python("""
        import contextlib, sys, gr_upif, gr_upif.gnuradio
        from gr_upif.cli import main
        with contextlib.suppress(SystemExit):
            main(["--help"])
        assert not {"numpy", "numba", "rich", "gnuradio"} & set(sys.modules)
    """)
