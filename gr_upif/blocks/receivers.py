"""The named receivers. Each only builds its `Detector`."""

from numpy.typing import ArrayLike

from gr_upif._settings import Link, one_of, switch
from gr_upif.blocks._receiver import NoiseAware, ReceiverBlock
from gr_upif.lattice import ReductionChoice
from gr_upif.phy.detection import (
    DEFAULT_BUDGET,
    DEFAULT_CLIP,
    EQUALIZERS,
    IfDetector,
    MlDetector,
    ReceiverChoice,
    detector,
    soft_detector,
)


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
        detector = IfDetector(
            "if", "", reduction=reduction, successive=successive, wrap=wrap, unbiased=unbiased
        )
        super().__init__(link, detector, es_n0_db, equalized)


class LinearReceiver(NoiseAware):
    """Equalise each stream and slice it: the baseline, without integer forcing's diversity.

    Args:
        link: The link.
        equalizer: "zf" for G⁺, or "mmse" for (GʰG + I/ρ)⁻¹Gʰ with each row scaled to unit gain.
            "mmse-sic" is V-BLAST: it decides the clearest stream, cancels it and filters anew.
        es_n0_db: The Es/N0 that MMSE assumes while no `noise_variance` tag has arrived.
        equalized: Add a second output: the symbols before slicing.

    >>> import gr_upif as upif
    >>> receiver = LinearReceiver(upif.Link(tx=1, rx=1, qam=4), "zf", equalized=True)
    >>> out = upif.Pipeline(receiver).run([1 + 2j], [upif.Tag(0, "effective_channel", 2)])
    >>> out.side["equalized"].round(5).tolist()
    [[(0.5+1j)]]
    """

    def __init__(
        self,
        link: Link,
        equalizer: str = "mmse",
        es_n0_db: float | None = None,
        *,
        equalized: bool = False,
    ) -> None:
        one_of("equalizer", equalizer, EQUALIZERS)
        super().__init__(link, detector(equalizer), es_n0_db, equalized)


class MlReceiver(ReceiverBlock):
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
        detector = MlDetector("ml", "", budget=budget)
        super().__init__(link, detector)


class SoftReceiver(NoiseAware):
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
        detector = soft_detector(link.qam, method, labels, clip, budget)
        super().__init__(link, detector, es_n0_db)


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
        entry = detector(function).with_options(soft=switch("soft", soft))
        if soft and not entry.is_soft:
            raise ValueError(f"{entry.name} gives no LLRs: drop soft, or take soft-fast")
        super().__init__(link, entry, es_n0_db)
