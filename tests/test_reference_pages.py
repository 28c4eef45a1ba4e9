"""The two reference pages name all that is public, and each block with all its arguments."""

import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

import gr_upif as upif
from gr_upif.stream import Block

DOCS = Path(__file__).parents[1] / "docs"
BLOCKS, FUNCTIONS = ((DOCS / f"{page}.md").read_text("utf-8") for page in ("blocks", "own-link"))


@pytest.mark.parametrize("package", ["coding", "experiments", "gnuradio", "lattice", "phy", "wifi"])
def test_every_public_name_is_listed(package):
    names = import_module(f"gr_upif.{package}").__all__
    assert [name for name in names if f"`{name}`" not in BLOCKS + FUNCTIONS] == []


def test_each_blocks_row_has_its_arguments_in_order():
    rows = dict(re.findall(r"^\| `([A-Z]\w+)`.*\|(.*)\|$", BLOCKS, re.M))
    for name in set(upif.__all__) - {"SyncBlock"}:
        if inspect.isclass(kind := getattr(upif, name)) and issubclass(kind, Block):
            arguments = [a for a in inspect.signature(kind).parameters if a != "link"]
            assert re.findall(r"`(\w+)[=`]", rows[name]) == arguments, name
