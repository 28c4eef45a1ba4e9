from gr_upif._settings import Link
from gr_upif.blocks._receiver import Searching
from gr_upif.phy.detection import DEFAULT_BUDGET, MlDetector


class MlReceiver(Searching):
    """Decide the constellation point x that minimises ‖y − G·x‖, exactly: the paper's UPML.

    Most vectors are settled by integer forcing with a proof that it is right, and the rest by
    sphere decoding. It needs no noise variance. It alone decides the points of Y-codes.

    Args:
        link: The link.
        budget: The most tree nodes for one search. A codeword that uses them up gets the best
            point found, a `search_exhausted` tag, and a count in `exhausted`.

    >>> import gr_upif as upif
    >>> link = upif.Link(tx=2, rx=2, qam=4, length=1)
    >>> tags = [upif.Tag(0, "effective_channel", [[2, 1], [0, 0]])]  # singular
    >>> receiver = upif.Pipeline(MlReceiver(link), upif.QamDemapper(link))
    >>> receiver.run([[0.8 + 2.0j, 0]], tags).items.tolist()
    [[1, 1, 0, 1]]
    """

    def __init__(self, link: Link, *, budget: int = DEFAULT_BUDGET) -> None:
        with self.checking_arguments():
            detector = MlDetector("ml", "", budget=budget)
        super().__init__(link, detector)
