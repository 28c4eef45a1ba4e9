from gr_upif._settings import Link
from gr_upif.blocks._precoder import PrecodingBlock
from gr_upif.phy.detection import ReceiverChoice
from gr_upif.phy.precoding import PrecoderChoice


class PowerPrecoder(PrecodingBlock):
    """Send U·X for a U that may load power unevenly, and tag each `precoder` U.

    The total power stays at `streams`, as with a unitary U. It also takes every precoder of
    `UnitaryPrecoder`, so `set_precoder` can move between them all.

    Args:
        link: The link.
        precoder: A name, a function, or any matrix P for U = V·P, which is scaled.
            "dmin": for each pair of subchannels, the real precoder of largest minimum distance.
            "e-dmin": the complex one, for 4-QAM. Both are meant for `MlReceiver`.
            "ycode", "yprecoder": each pair sends a zigzag of points, with fixed or the best
            amplitudes. They tag the `symbol_map`, and only `MlReceiver` decides them.
            "waterfilling", "mmse-loading": a stream on each subchannel, with the powers of
            greatest capacity or of least mean squared error. A weak one may get none.
            "rzf": U ∝ Hʰ(HHʰ + σ²I)⁻¹, with a stream for each receive antenna.
            "if-downlink": the same times an integer matrix A, which it pre-inverts and tags as
            `integers`, for the receiver "per-user".
        es_n0_db: The Es/N0 that the last four are designed for, and need.
        receiver, feedback: As in `UnitaryPrecoder`.

    >>> import gr_upif as upif
    >>> link = upif.Link(tx=2, rx=2, length=1)
    >>> block = PowerPrecoder(link, [[7, 0], [0, 1]])
    >>> out = upif.Pipeline(block).run([[1, 1]], [upif.Tag(0, "channel", [[2, 0], [0, 1]])])
    >>> (5 * out.items.real).round(4).tolist()
    [[7.0, 1.0]]
    """

    def __init__(
        self,
        link: Link,
        precoder: PrecoderChoice = "dmin",
        es_n0_db: float | None = None,
        receiver: ReceiverChoice = "if",
        *,
        feedback: bool = False,
    ) -> None:
        super().__init__(link, precoder, es_n0_db, receiver, feedback=feedback)
