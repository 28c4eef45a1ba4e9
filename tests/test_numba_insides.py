"""Losing one of Numba's private names costs the cache or speed, with one warning."""

import re
from pathlib import Path

import pytest

from gr_upif._accel import COMPILED, _insides
from tests.support import run_python

pytestmark = pytest.mark.skipif(not COMPILED, reason="Numba is switched off")
PROGRAM = """
import numba, numba.core.caching, numba.core.typeconv
{loss}
from gr_upif import coding
assert coding.encode([1]).tolist() == [1, 1, 0, 1, 1, 1, 1, 1, 0, 0, 1, 0, 1, 1]
"""


@pytest.mark.parametrize(
    ("loss", "cost"),
    [
        ("del numba.core.caching.CompileResultCacheImpl", "compiled anew"),
        ("numba.core.caching.CompileResultCacheImpl.locator = None", "compiled anew"),
        ("del numba.core.typeconv.Conversion", "plain Python"),
        ("del numba.core.codegen.JITCodeLibrary", "takes longer"),
    ],
)
def test_a_lost_name_gives_one_warning_and_the_right_result(loss, cost):
    messages = run_python(PROGRAM.format(loss=loss)).stderr
    assert messages.count("RuntimeWarning") == 1 and cost in messages


def test_a_lost_compiler_option_is_left_out(monkeypatch):
    monkeypatch.setattr(_insides, "_WARNED", set())
    with pytest.warns(RuntimeWarning, match="no option renamed"):
        assert _insides.known_options(_nrt=False, renamed=True) == {"_nrt": False}


def test_every_private_name_that_the_lowering_uses_is_looked_for():
    sought = {re.split(r"[:.]", name)[-1] for name in _insides.SIMD_NAMES}
    for path in Path(_insides.__file__).parent.glob("*_lowering.py"):
        source = path.read_text(encoding="utf-8")
        imported = re.findall(r"^from numba\.core\..* import (.*)", source, re.MULTILINE)
        used = re.findall(r"\b(?:cgutils|context)\.(\w+)", source)
        assert {*used, *re.findall(r"\w+", " ".join(imported))} <= sought, path
