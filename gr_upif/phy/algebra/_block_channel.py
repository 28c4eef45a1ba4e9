"""An effective channel whose shape alone would mislead."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._types import Array


class BlockChannel(np.ndarray):  # type: ignore[type-arg,unused-ignore]
    """G for several channel uses at once, or in real form: either looks like more antennas."""

    uses, mixes_iq = 1, False

    @classmethod
    def of(cls, channel: Array, uses: int, mixes_iq: bool) -> Array:
        block = channel.view(cls)
        block.uses, block.mixes_iq = uses, mixes_iq
        return block

    def __array_finalize__(self, source: Any) -> None:
        if isinstance(source, BlockChannel) and self.shape[-2:] == source.shape[-2:]:
            self.uses, self.mixes_iq = source.uses, source.mixes_iq


def in_real_form(channel: ArrayLike, mixes_iq: bool) -> bool:
    """What the caller says, or what the channel remembers."""
    return bool(mixes_iq or getattr(channel, "mixes_iq", False))
