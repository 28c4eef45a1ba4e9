"""Every precoder, by name. A new one needs its function, an entry here and its Companion option."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import Link, one_of
from gr_upif.phy.modulation import qam_grid
from gr_upif.phy.precoding._codebooks import codebook_entries, stack_entry
from gr_upif.phy.precoding._downlink import check_downlink, downlink, downlink_and_integers
from gr_upif.phy.precoding._entry import Precoder
from gr_upif.phy.precoding._own import function_entry, matrix_entry
from gr_upif.phy.precoding._pairs import (
    check_dmin,
    check_edmin,
    check_square,
    check_ycode,
    dmin,
    edmin,
    xcode,
    xprecoder,
    ycode,
    yprecoder,
)
from gr_upif.phy.precoding._power import check_rzf, mmse_loading, rzf, waterfilling
from gr_upif.phy.precoding._rotated import fixed_rotation, identity, no_rotation, type2, type2_iq
from gr_upif.phy.precoding._space_time import (
    alamouti_code,
    both_antennas,
    check_alamouti,
    check_golden,
    check_perfect,
    perfect_code,
)
from gr_upif.phy.precoding._type1 import check_type1, type1
from gr_upif.phy.precoding._zigzag import ZIGZAG

PrecoderChoice = str | ArrayLike | Callable[..., Any] | Precoder


def _check_square_qam(link: Link) -> None:
    qam_grid(link.qam, "bit-loading")


_space_time = partial(Precoder, needs_channel=False, diagonalizes=False, spreading=perfect_code)
_loading = partial(Precoder, is_unitary=False)
_linear = partial(_loading, needs_es_n0=True)

_ENTRIES = (
    Precoder("none", "a stream on each antenna", identity, needs_channel=False, diagonalizes=False),
    fixed_rotation("svd", "a stream on each subchannel", no_rotation),
    Precoder("type1", "the best rotation for each channel", type1, check_type1, needs_es_n0=True),
    fixed_rotation("type2", "a fixed rotation of full diversity", type2),
    fixed_rotation("type2-iq", "the same across I and Q", type2_iq, mixes_iq=True),
    Precoder("xcode", "subchannels rotated in pairs, by a fixed angle", xcode, check_square),
    Precoder("xprecoder", "the same by the best angle for each channel", xprecoder, check_square),
    *codebook_entries(),
    _space_time(
        "alamouti",
        "the orthogonal space-time code, for one stream",
        both_antennas,
        check_alamouti,
        spreading=alamouti_code,
    ),
    _space_time(
        "golden", "the space-time code of full rate for two antennas", identity, check_golden
    ),
    _space_time("perfect", "the same for two to four", identity, check_perfect),
    _loading("dmin", "the real pairs of largest minimum distance", dmin, check_dmin),
    _loading("e-dmin", "the complex ones, for 4-QAM", edmin, check_edmin),
    _loading("ycode", "pairs on a fixed zigzag, for ml", ycode, check_ycode, points=ZIGZAG),
    _loading(
        "yprecoder", "the best zigzag for each channel", yprecoder, check_ycode, points=ZIGZAG
    ),
    _linear("waterfilling", "the subchannels' powers of greatest capacity", waterfilling),
    _linear("mmse-loading", "those of least mean squared error", mmse_loading),
    _linear("rzf", "regularised zero forcing", rzf, check_rzf, diagonalizes=False),
    _linear(
        "if-downlink",
        "integer forcing at the transmitter, for per-user",
        downlink,
        check_downlink,
        diagonalizes=False,
        pre_inversion=downlink_and_integers,
    ),
    fixed_rotation(
        "bit-loading",
        "svd with a QAM for each subchannel of a packet",
        no_rotation,
        check=_check_square_qam,
        loads_bits=True,
    ),
)
PRECODERS = {entry.name: replace(entry, is_builtin=True) for entry in _ENTRIES}


def precoder_entry(choice: PrecoderChoice, link: Link) -> Precoder:
    """The entry of a name, or one for a user's function or matrix, checked against the link."""
    if isinstance(choice, str):
        one_of("precoder", choice, PRECODERS)
        choice = PRECODERS[choice]
    elif callable(choice):
        choice = function_entry(choice)
    elif not isinstance(choice, Precoder):
        is_stack = np.ndim(choice) == 3
        choice = (
            stack_entry(choice, link) if is_stack else matrix_entry(choice, link.streams, PRECODERS)
        )
    if choice.check:
        choice.check(link)
    return choice
