from gr_upif._settings import Link, switch
from gr_upif.blocks._receiver import NoiseAware
from gr_upif.phy.detection import ReceiverChoice, detector


class FunctionReceiver(NoiseAware):
    """Decide each codeword with a plain function of your own.

    Args:
        link: The link.
        function: Takes `received` (count, uses, rx) and `channel` (count, rx, streams), both
            complex, then `qam` and `noise_variance` (count,). It returns the symbols (count,
            uses, streams), which need not be sliced. A receiver's name, such as "per-user",
            does too. If it has an argument `integers`, it is handed the A (count, streams,
            streams) that the transmitter pre-inverted, as `SoftReceiver`'s method "if" is.
        es_n0_db: The Es/N0 to assume while no `noise_variance` tag has arrived.
        soft: Give LLRs, positive for a 1, which the function returns as (count, uses, bits).

    >>> import numpy as np
    >>> import gr_upif as upif
    >>> def zero_forcing(received, channel, qam, noise_variance):
    ...     return received @ np.linalg.pinv(channel).swapaxes(1, 2)
    >>> block = FunctionReceiver(upif.Link(tx=1, rx=1), zero_forcing, es_n0_db=20)
    >>> upif.Pipeline(block).run([2 + 4j], [upif.Tag(0, "effective_channel", 2)]).items.tolist()
    [[(1+2j)]]
    """

    def __init__(
        self,
        link: Link,
        function: ReceiverChoice,
        es_n0_db: float | None = None,
        *,
        soft: bool = False,
    ) -> None:
        with self.checking_arguments():
            entry = detector(function).with_options(soft=switch("soft", soft))
            if soft and not entry.is_soft:
                raise ValueError(f"{entry.name} gives no LLRs: drop soft, or take soft-fast")
        super().__init__(link, entry, es_n0_db)
