from collections.abc import Sequence

import numpy as np

from gr_upif._settings import Link
from gr_upif._types import Array
from gr_upif.blocks._ports import samples_port
from gr_upif.blocks._seeds import generator
from gr_upif.blocks._states import NOISE_VARIANCE, Variance
from gr_upif.phy.channels import Gaussian, noise_variance
from gr_upif.stream import StatefulBlock


class Awgn(StatefulBlock[float]):
    """Add white Gaussian noise of variance 10^(−Es/N0 / 10) to each complex sample.

    It tags the `noise_variance`, adding that of any such tag from upstream.

    Args:
        link: The link.
        es_n0_db: Es/N0 in dB, for symbols of unit energy. Infinity adds no noise.
        seed: An integer, 0 too, repeats the noise, and None draws it fresh.

    >>> import gr_upif as upif
    >>> link = upif.Link()
    >>> list(upif.Pipeline(Awgn(link, es_n0_db=20)).run(np.zeros((5, link.symbols))).tags)
    [Tag(offset=0, key='noise_variance', value=0.01)]
    """

    writes = (NOISE_VARIANCE,)

    def __init__(self, link: Link, es_n0_db: float = 25.0, seed: int | None = None) -> None:
        super().__init__(Variance())
        self.inputs = self.outputs = (samples_port(self.adopt_link(link).rx, link.uses),)
        self.set_es_n0_db(es_n0_db)
        with self.checking_arguments():
            self._noise = Gaussian(generator("Awgn", seed))

    def set_es_n0_db(self, es_n0_db: float) -> None:
        """Change the noise from the next item on, which gets a tag."""
        with self.checking_arguments():
            self._variance = noise_variance(es_n0_db)
        self.retag()

    def design(self, count: int, *states: Array | None) -> tuple[float, dict[str, Array]]:
        (upstream,), variance = states, self._variance
        total = np.full(count, variance) if upstream is None else upstream + variance
        return variance, {NOISE_VARIANCE: total}

    def apply(self, design: float, bounds: Array, items: Array, outputs: Sequence[Array]) -> None:
        self._noise.add(design, items, outputs[0])
