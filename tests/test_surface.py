"""The public names are those of one list, so that a removal or an addition shows in review.

`python -m tests.surface` writes the list anew.
"""

import pytest

from tests import surface

PINNED = set(surface.LIST.read_text("utf-8").splitlines())
IN_GNURADIO = {line for line in PINNED if line.startswith("gr_upif.gnuradio")}


def test_the_surface_is_as_pinned():
    assert set(surface.without_gnuradio()) == PINNED - IN_GNURADIO


@pytest.mark.gnuradio
def test_the_gnuradio_surface_is_as_pinned():
    assert set(surface.with_gnuradio()) == IN_GNURADIO
