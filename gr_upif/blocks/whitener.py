from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.blocks._ports import samples_port
from gr_upif.blocks._states import Covariance, Key, Matrix, Variance, coded_columns, required
from gr_upif.phy.algebra import compose, transform
from gr_upif.phy.channels import distortion_of, whitening_filters
from gr_upif.stream import Column, ItemError, StatefulBlock


class Whitener(StatefulBlock[Array]):
    """Make the noise white, as every receiver assumes: `phy.whiten` as a block before one.

    The noise is that of the `noise_covariance` tag or, while there has been none, of the
    `noise_variance` tag. It tags the filtered `effective_channel`, and a `noise_variance` of 1.

    Args:
        link: The link.
        evm_db: The transmitter's distortion against a symbol's energy, such as −25.
        noise_covariance: The noise to assume until a `noise_covariance` tag arrives, whatever
            `noise_variance` tags say: an rx×rx matrix, or a variance for each antenna.

    >>> import gr_upif as upif
    >>> block = Whitener(upif.Link(tx=1, rx=2), noise_covariance=[4, 9])
    >>> upif.Pipeline(block).run([2, 3], [upif.Tag(0, "effective_channel", [2, 3])]).items.tolist()
    [[(1+0j), (1+0j)]]
    """

    writes = (Key.EFFECTIVE_CHANNEL, Key.NOISE_VARIANCE)
    ends = (Key.NOISE_COVARIANCE,)

    def __init__(
        self, link: Link, evm_db: float | None = None, *, noise_covariance: ArrayLike | None = None
    ) -> None:
        self._link, covariance = self.adopt_link(link), Covariance(link.rx)
        channel = Matrix(Key.EFFECTIVE_CHANNEL, link.rx, link.streams, True, coded_columns(link))
        super().__init__(channel, Variance(), covariance)
        self.inputs = self.outputs = (samples_port(link.rx, link.length),)
        self.set_evm_db(evm_db)
        self._assumed = None
        if noise_covariance is not None:
            given = Column(Key.NOISE_COVARIANCE, np.zeros(1, np.int64), [noise_covariance])
            try:
                self._assumed = np.asarray(next(covariance.parse(given)).values)
            except ItemError as error:
                problem = f"the noise_covariance argument takes what its tag does, and {error}"
                raise ValueError(problem) from None

    def set_evm_db(self, evm_db: float | None) -> None:
        """Change the distortion from the next item on, which gets tags."""
        self._distortion = distortion_of(evm_db)
        self.retag()

    def design(self, count: int, *states: Array | None) -> tuple[Array, dict[str, Array]]:
        channels, variances, noise = required(Key.EFFECTIVE_CHANNEL, states[0]), *states[1:]
        if noise is None and self._assumed is not None:
            noise = self._assumed.repeat(count, axis=0)
        elif noise is None:
            noise = required(Key.NOISE_COVARIANCE, variances)[:, None, None] * np.eye(self._link.rx)
        filters = whitening_filters(noise, channels, self._distortion)
        return filters, {
            Key.EFFECTIVE_CHANNEL: compose(filters, channels),
            Key.NOISE_VARIANCE: np.ones(count),
        }

    def apply(self, design: Array, bounds: Array, items: Array, outputs: Sequence[Array]) -> None:
        transform(design, bounds * self._link.length, items, outputs[0])
