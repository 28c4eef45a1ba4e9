from collections.abc import Sequence

import numpy as np

from gr_upif._settings import Link, whole_number
from gr_upif._types import Array
from gr_upif.blocks._ports import message_port
from gr_upif.phy.coded_modulation import message_bits
from gr_upif.phy.modulation import count_errors, running_means
from gr_upif.stream import Block, Column, Port

MAX_WINDOW = 10_000_000


class ErrorRate(Block):
    """Compare sent and decided bits, and put out running codeword, symbol and bit error rates.

    In a pipeline it goes last, and takes the pipeline's input as the sent bits. Tags end here.
    In a flowgraph, the last outputs or all of them may stay unconnected.

    Args:
        link: The link.
        window: Codewords that the three outputs cover, or 0 for all so far. The properties
            always cover all.
        fec: The link's code, such as "lattice-1/2", to compare messages. A symbol is then a
            run of `link.bits_per_symbol` of their bits.

    >>> import gr_upif as upif
    >>> link = upif.Link(tx=1, rx=1, qam=4)
    >>> noise, errors = upif.Awgn(link, es_n0_db=40), ErrorRate(link)
    >>> chain = upif.Pipeline(upif.QamMapper(link), noise, upif.QamDemapper(link), errors)
    >>> out = chain.run([[0, 1], [1, 1]])
    >>> errors.codewords, errors.cer, out.side["ber"].tolist()
    (2, 0.0, [[0.0], [0.0]])
    """

    passes_tags = False
    is_meter = True

    def __init__(self, link: Link, window: int = 0, *, fec: str | None = None) -> None:
        self._link = self.adopt_link(link)
        window = whole_number("window", window, 0, MAX_WINDOW)
        self._bits = message_bits(link, fec)
        self._symbols = -(-self._bits // link.bits_per_symbol)
        self.inputs = (message_port(self._bits),) * 2
        self.outputs = tuple(Port(name, np.float32, 1) for name in ("cer", "ser", "ber"))
        self._history, self._window_sums = np.zeros((window, 3), np.int32), np.zeros(3, np.int64)
        # Codewords, then codeword, symbol and bit errors. Replaced whole, for other threads.
        self._totals: tuple[int, ...] = (0, 0, 0, 0)

    @property
    def codewords(self) -> int:
        """Codewords compared so far."""
        return self._totals[0]

    @property
    def codeword_errors(self) -> int:
        """Codewords with any wrong bit."""
        return self._totals[1]

    @property
    def symbol_errors(self) -> int:
        """Symbols with any wrong bit."""
        return self._totals[2]

    @property
    def bit_errors(self) -> int:
        """Wrong bits."""
        return self._totals[3]

    @property
    def cer(self) -> float:
        """The codeword error rate, or NaN before the first codeword."""
        return self._rate(1, 1)

    @property
    def ser(self) -> float:
        """The symbol error rate."""
        return self._rate(2, self._symbols)

    @property
    def ber(self) -> float:
        """The bit error rate."""
        return self._rate(3, self._bits)

    def _rate(self, index: int, per_codeword: int) -> float:
        totals = self._totals
        return totals[index] / (totals[0] * per_codeword) if totals[0] else float("nan")

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        counts = count_errors(inputs[0], inputs[1], self._link.bits_per_symbol)
        means = np.empty((3, len(counts)))
        running_means(counts, self.codewords, self._history, self._window_sums, means)
        for out, mean, size in zip(outputs, means, (1, self._symbols, self._bits), strict=False):
            out[:, 0] = mean / size
        added = (len(counts), *counts.sum(axis=0).tolist())
        self._totals = tuple(map(sum, zip(self._totals, added, strict=True)))
        return []
