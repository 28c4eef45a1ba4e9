from gr_upif._settings import Link, one_of
from gr_upif.blocks._receiver import NoiseAware
from gr_upif.phy.detection import EQUALIZERS, detector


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
        one_of("LinearReceiver: equalizer", equalizer, EQUALIZERS)
        super().__init__(link, detector(equalizer), es_n0_db, equalized)
