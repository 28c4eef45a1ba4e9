from numpy.typing import ArrayLike

from gr_upif._settings import Link
from gr_upif.blocks._receiver import NoiseAware, Searching
from gr_upif.phy.detection import DEFAULT_BUDGET, DEFAULT_CLIP, soft_detector


class SoftReceiver(NoiseAware, Searching):
    """Give one float a bit: its max-log LLR, positive for a 1.

    The LLR is (d₀ − d₁)/σ², where d_b is the least ‖y − G·x‖² among the points whose bit is
    b. GNU Radio's decoders take that sign. A NaN sample gives zeros.

    Args:
        link: The link.
        es_n0_db: The Es/N0 to assume while no `noise_variance` tag has arrived.
        clip: The largest magnitude. A lower one shortens the exact searches.
        budget: The most tree nodes for one exact search, as in `MlReceiver`.
        method: "exact" searches all points. "fast" tries a list of fixed length, which is exact
            for one or two streams. "mmse" filters, and takes the other streams for noise.
            "if" is pre-inverted integer forcing, behind a precoder block with the receiver
            "soft-if", whose `integers` tag it reads. It takes square QAM with Gray labels.
        labels: Another labelling, as in `QamMapper`.

    >>> import gr_upif as upif
    >>> receiver = upif.Pipeline(SoftReceiver(upif.Link(tx=1, rx=1, qam=4), es_n0_db=0))
    >>> receiver.run([(1 - 2j) / 8**0.5], [upif.Tag(0, "effective_channel", 1)]).items.round(3)
    array([[ 1., -2.]], dtype=float32)
    """

    def __init__(
        self,
        link: Link,
        es_n0_db: float | None = None,
        *,
        clip: float = DEFAULT_CLIP,
        budget: int = DEFAULT_BUDGET,
        method: str = "exact",
        labels: ArrayLike | None = None,
    ) -> None:
        self.adopt_link(link)
        with self.checking_arguments():
            detector = soft_detector(link.qam, method, labels, clip, budget)
        super().__init__(link, detector, es_n0_db)
