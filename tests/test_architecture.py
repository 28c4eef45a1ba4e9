import ast
from pathlib import Path

import pytest

import gr_upif
from tests.support import run_python

PACKAGE = Path(gr_upif.__file__).parent
# In each package, imports point down its list only. Modules at the top level are leaves.
LAYERS = {
    "gr_upif": [
        *(
            "cli",
            "inspection",
            "companion",
            "gnuradio",
            "experiments",
            "blocks",
            "modem",
            "wifi",
            "ofdm",
        ),
        *("recordings", "channel_files", "stream", "phy", "coding", "lattice", "_accel"),
        *("_functions", "_files", "_settings"),
    ],
    "gr_upif.experiments": ["studies", "plots", "engine", "results", "trials"],
    "gr_upif.phy": [
        "analysis",
        "multicarrier",
        "precoding",
        "coded_modulation",
        "detection",
        "channels",
        "modulation",
        "algebra",
    ],
}
SELF_CONTAINED = ("channel_files", "stream", "coding", "lattice")
FOUNDATION = ("_accel", "_functions", "_files", "_settings")
SOURCES = sorted(PACKAGE.rglob("*.py"))


def imports_of(path):
    """Each imported name in full, as a tuple of its parts."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from ((*node.module.split("."), alias.name) for alias in node.names)


def is_layer(module):
    """A layer that needs only one file is a module, and counts as a package."""
    return module[-1] in LAYERS.get(".".join(module[:-1]), ())


def package_of(path):
    module = path.with_suffix("").relative_to(PACKAGE.parent).parts
    return module if is_layer(module) else module[:-1]


def own_imports():
    for path in SOURCES:
        yield from ((path, name) for name in imports_of(path) if name[0] == "gr_upif")


def bypasses_an_init(package, name):
    """Whether code in `package` names a module that is neither in it nor in a package round it."""
    files = (name[:n] for n in range(2, len(name) + 1))
    modules = [f for f in files if PACKAGE.parent.joinpath(*f).with_suffix(".py").exists()]
    return any(
        package[: len(module) - 1] != module[:-1] for module in modules if not is_layer(module)
    )


@pytest.mark.parametrize("package", LAYERS)
def test_every_package_has_its_layer(package):
    packages = PACKAGE.parent.joinpath(*package.split(".")).glob("*/__init__.py")
    assert {path.parent.name for path in packages} <= set(LAYERS[package])


@pytest.mark.parametrize("package", LAYERS)
def test_imports_point_one_way(package):
    layers, parent = LAYERS[package], tuple(package.split("."))
    depth = len(parent)
    for path, name in own_imports():
        home = package_of(path)
        if home[:depth] == name[:depth] == parent and len(home) > depth < len(name):
            if name[depth] in layers:
                assert layers.index(name[depth]) >= layers.index(home[depth]), f"{path}: {name}"
            else:  # the package's own __init__ imports every subpackage
                assert name[depth].startswith("_"), f"{path} imports {name} from above"


def test_no_import_bypasses_an_init():
    assert [(p, n) for p, n in own_imports() if bypasses_an_init(package_of(p), n)] == []


def test_that_rule_tells_a_package_from_its_modules():
    blocks, detection = ("gr_upif", "blocks"), ("gr_upif", "phy", "detection")
    assert bypasses_an_init(blocks, (*detection, "_rounding", "force"))
    assert bypasses_an_init(blocks, (*detection, "_rounding"))
    assert not bypasses_an_init(blocks, (*detection, "force"))
    assert not bypasses_an_init(detection, (*detection, "_rounding", "force"))


@pytest.mark.parametrize("package", SELF_CONTAINED)
def test_a_self_contained_package_uses_no_other(package):
    for path, name in own_imports():
        if package_of(path)[1:2] == (package,) and name[1] in LAYERS["gr_upif"]:
            assert name[1] in (package, *FOUNDATION), f"{path} imports {name}"


def test_gnuradio_is_imported_only_by_its_own_packages():
    for path in SOURCES:
        if {"gnuradio", "pmt"} & {name[0] for name in imports_of(path)}:
            assert package_of(path)[1] in ("gnuradio", "companion"), path


def test_help_and_a_bare_import_load_nothing_heavy():
    run_python("""
        import contextlib, sys, gr_upif, gr_upif.gnuradio
        from gr_upif.cli import main
        with contextlib.suppress(SystemExit):
            main(["--help"])
        assert not {"numpy", "numba", "rich", "gnuradio"} & set(sys.modules)
    """)
