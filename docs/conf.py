"""Sphinx's settings for `make docs`: the README, these pages, and the docstrings."""

import inspect
from pathlib import Path
from typing import Any

from sphinx.util.inspect import stringify_signature

import gr_upif

project, release = "gr-upif", gr_upif.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", f"gr-upif {release}"
html_show_copyright = html_copy_source = False
html_static_path, html_css_files = ["_static"], ["site.css"]
smartquotes_action = "D"  # dashes alone, since a quoted value must paste into Python
myst_heading_anchors = 3
default_role = "literal"
source_suffix = {".md": "markdown", ".myst": "markdown", ".rst": "restructuredtext"}

add_module_names = False
autodoc_default_options = {
    "members": True,
    "exclude-members": "work,design,apply,compile,convert,finish,start,stop,restart,retag,doubt",
}
autodoc_typehints = "none"
autodoc_mock_imports = ["gnuradio", "pmt"]  # only their docstrings are read
napoleon_use_ivar = True
napoleon_use_param = False


def _with_readme(_: Any, name: str, source: list[str]) -> None:
    """The first page is the README, whose links start from one folder up."""
    if name == "index":
        readme = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
        source[0] = readme.replace("](docs/", "](") + source[0]


def _is_bare_field(app: Any, kind: str, name: str, member: Any, *_: Any) -> bool | None:
    """Leave out a named tuple's fields that have only Python's own docstring."""
    return str(member.__doc__).startswith("Alias for field number") or None


def _own_signature(app: Any, kind: str, name: str, member: Any, *_: Any) -> tuple[str, None] | None:
    """A mocked GNU Radio base class would show its own (*args, **kwargs)."""
    if kind != "class" or not name.startswith("gr_upif.gnuradio."):
        return None
    arguments = list(inspect.signature(member.__init__).parameters.values())[1:]
    return stringify_signature(inspect.Signature(arguments), show_annotation=False), None


def setup(app: Any) -> None:
    app.connect("source-read", _with_readme)
    app.connect("autodoc-skip-member", _is_bare_field)
    app.connect("autodoc-process-signature", _own_signature)
