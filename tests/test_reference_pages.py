"""The two reference pages name all that is public."""

from importlib import import_module
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[1] / "docs"
BLOCKS, FUNCTIONS = ((DOCS / f"{page}.md").read_text("utf-8") for page in ("blocks", "own-link"))


@pytest.mark.parametrize(
    "package", ["blocks", "coding", "experiments", "gnuradio", "lattice", "phy", "wifi"]
)
def test_every_public_name_is_listed(package):
    names = import_module(f"gr_upif.{package}").__all__
    assert [name for name in names if f"`{name}`" not in BLOCKS + FUNCTIONS] == []
