"""Every ```python block, and every `gr-upif` line of a ```sh block, runs as it stands.

What an ```output block shows must be printed.
"""

import importlib.util
import re
import shlex
import sys
from pathlib import Path
from string import Template

import pytest

from gr_upif.cli import main
from tests.support import run_python

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```(python|sh|output)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def needs_gnuradio(code):
    return bool(re.search(r"^(from|import) .*gnuradio", code, re.M))


def as_python(language, code):
    if language == "python":
        file = re.match(r"# (\w+\.py)\n", code)  # the page tells the reader to save it
        return f"import pathlib\npathlib.Path({file[1]!r}).write_text({code!r})" if file else code
    lines = [shlex.split(line, comments=True) for line in code.replace("\\\n", " ").splitlines()]
    commands = [[sys.executable, "-m", "gr_upif", *w[1:]] for w in lines if w[:1] == ["gr-upif"]]
    assert len(commands) == len([words for words in lines if words]), "use ```console for the rest"
    return f"import subprocess\nfor command in {commands!r}: subprocess.run(command, check=True)"


def cases():
    for page in PAGES:
        found = examples(page)
        plain = [example for example in found if not needs_gnuradio(example[1])]
        if plain and (found == plain or not importlib.util.find_spec("gnuradio")):
            yield pytest.param(plain, id=page.stem)
        if found != plain:
            yield pytest.param(found, id=f"{page.stem}-gnuradio", marks=pytest.mark.gnuradio)


@pytest.mark.parametrize("blocks", list(cases()))
def test_the_examples_run_in_order(blocks, tmp_path):
    program = "\n".join(as_python(*block) for block in blocks if block[0] != "output")
    printed = run_python(program, timeout=400, cwd=tmp_path).stdout
    for language, text in blocks:
        assert language != "output" or text in printed


def long_sweeps():
    """Those behind a `$` prompt, but for the one that needs a cluster."""
    for page in PAGES:
        text = page.read_text("utf-8").replace("\\\n", " ")
        variables = dict(re.findall(r'^\$ (\w+)="(.*?)"', text, re.M))
        for line in re.findall(r"^\$ gr-upif (sweep .*)", text, re.M):
            if "--scheduler" not in line:
                yield Template(line).substitute(variables)


@pytest.mark.parametrize("command", list(long_sweeps()))
def test_the_long_sweeps_run_when_cut_short(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    short = ["--frames", "4"] if "--mcs" in command else ["--codewords", "64"]
    if "--subcarriers" in command:
        short = ["--codewords", "1"]
    assert main([*shlex.split(command), *short]) == 0


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
