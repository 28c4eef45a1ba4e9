"""What a release made public stays, and nothing becomes public by accident.

To add a name, add its lines from `python -m tests.surface` to the coming release's file.
"""

from pathlib import Path

import pytest

from tests import surface

FILES = (Path(__file__).parent / "fixtures").glob("*/surface.txt")
PINNED = {line for path in FILES for line in path.read_text("utf-8").splitlines()}
IN_GNURADIO = {line for line in PINNED if line.startswith("gr_upif.gnuradio")}


def test_the_surface_is_as_pinned():
    assert set(surface.without_gnuradio()) == PINNED - IN_GNURADIO


@pytest.mark.gnuradio
def test_the_gnuradio_surface_is_as_pinned():
    assert set(surface.with_gnuradio()) == IN_GNURADIO
