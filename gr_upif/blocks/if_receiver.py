from gr_upif._settings import Link
from gr_upif.blocks._receiver import NoiseAware
from gr_upif.lattice import ReductionChoice
from gr_upif.phy.detection import IfDetector


class IfReceiver(NoiseAware):
    """Decide each codeword by integer forcing.

    Once for each channel G, lattice reduction chooses a unimodular A whose rows a have a small
    effective noise aᵀ(I + ρ·GᵀG)⁻¹a. The MMSE filter then estimates the integer combinations
    A·x, which are rounded and solved for x. The `effective_snr` tag gives the reciprocal of
    that noise for each of the 2·streams real layers, as a ratio.

    Args:
        link: The link.
        es_n0_db: The Es/N0 to assume while no `noise_variance` tag has arrived.
        reduction: "lll", "hkz", "minkowski", or your own function. It takes real bases B (count,
            n, n), whose columns are the basis vectors, and returns unimodular matrices T for which
            B·T is reduced. A is then Tᵀ.
        successive: Cancel each layer's noise from the later ones. The paper does not.
        wrap: Bring decisions into the constellation modulo √qam, as the paper does, instead
            of clamping them.
        unbiased: Undo the filter's shrinking of each layer that is a single stream, and round
            no layer beyond what the constellation can give it. The paper does neither, and so
            trails linear MMSE on a good channel. With `wrap` it would harm, so it has no effect.
        equalized: Add a second output: each decision plus its layer's rounding error.

    >>> import gr_upif as upif
    >>> link = upif.Link(tx=2, rx=2, qam=4, length=1)
    >>> tags = [upif.Tag(0, "effective_channel", [[2, 1], [1, 1]])]
    >>> receiver = upif.Pipeline(IfReceiver(link, es_n0_db=20), upif.QamDemapper(link))
    >>> receiver.run([[0.8 + 2.0j, 0.1 + 1.5j]], tags).items.tolist()
    [[1, 1, 0, 1]]
    """

    def __init__(
        self,
        link: Link,
        es_n0_db: float | None = None,
        *,
        reduction: ReductionChoice = "lll",
        successive: bool = True,
        wrap: bool = False,
        unbiased: bool = True,
        equalized: bool = False,
    ) -> None:
        with self.checking_arguments():
            detector = IfDetector(
                "if", "", reduction=reduction, successive=successive, wrap=wrap, unbiased=unbiased
            )
        super().__init__(link, detector, es_n0_db, equalized)
