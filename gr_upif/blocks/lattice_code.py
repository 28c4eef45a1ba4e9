"""The two ends of the lattice code."""

from collections.abc import Sequence

from gr_upif._settings import Link, one_of
from gr_upif._types import Array
from gr_upif.blocks._ports import check_bits, message_port, symbols_port
from gr_upif.blocks._receiver import NoiseAware
from gr_upif.blocks._states import Key
from gr_upif.blocks.qam import QamMapper
from gr_upif.phy.algebra import real_form
from gr_upif.phy.channels import pilot_symbols
from gr_upif.phy.coded_modulation import LatticeCode, decode_layers
from gr_upif.phy.detection import ChannelStack, Detector, IfDetector, Plan, detector
from gr_upif.phy.precoding import Precoder
from gr_upif.stream import Block, Column


class LatticeEncoder(Block):
    """Encode a message as one lattice codeword on each real layer. It replaces `QamMapper`.

    On each of I and Q of each stream, the levels' lowest bits are a codeword of the (133, 171)
    code, and their upper bits are uncoded. Bits come one a byte, and `phy.message_bits` says how
    many. If the link has pilots, they go ahead of the codeword in the same item.

    Args:
        link: The link. Its length must hold the code's tail, and some hundreds code well.
        rate: Of the lowest bits' code: "1/2", "2/3", "3/4" or "5/6".

    >>> print(LatticeEncoder(Link(tx=2, rx=2, qam=16, length=300)).inputs[0])
    1776 uint8 bits
    """

    def __init__(self, link: Link, rate: str = "1/2") -> None:
        self.adopt_link(link)
        self._code = LatticeCode(link, rate)
        self._pilots = pilot_symbols(link.pilots, link.streams).ravel()
        self.inputs = (message_port(self._code.bits),)
        self.outputs = (symbols_port(link, pilots=True),)

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        (bits,), (out,), pilots = inputs, outputs, len(self._pilots)
        out[:, :pilots] = self._pilots
        out[:, pilots:] = self._code.encode(check_bits(bits)).reshape(len(out), -1)
        return []


class LatticeLayers(NoiseAware):
    """Decodes the lattice code behind any detector that has layers."""

    def __init__(self, link: Link, detector: Detector, rate: str, es_n0_db: float | None) -> None:
        super().__init__(link, detector.with_options(unbiased=False), es_n0_db)
        self._code = LatticeCode(link, rate)
        self.outputs = (message_port(self._code.bits),)
        self.writes = (Key.EFFECTIVE_SNR, Key.MISMATCH)

    def check_precoder(self, precoder: Precoder) -> None:
        if precoder.spreading:
            raise ValueError(
                f"{precoder.name} mixes a stream's channel uses, so its layers are no lattice"
                " codewords: use a conv or ldpc code, or another precoder"
            )
        super().check_precoder(precoder)

    def conflict(self, upstream: Sequence[Block]) -> str | None:
        if any(isinstance(block, QamMapper) for block in upstream):
            return "it decodes the symbols of a LatticeEncoder, and gets a QamMapper's"
        return super().conflict(upstream)

    def _plan(self, stack: ChannelStack) -> tuple[Plan, dict[str, Array]]:
        channels, variances, *_ = stack
        models = real_form(channels) if channels.dtype.kind == "c" else channels
        plan = self._detector.layers(models, variances, self._code.grid)
        rails = self._code.layers // models.shape[2]
        unbiased = plan._replace(weights=plan.weights * plan.gains[:, :, None])
        return unbiased, {Key.EFFECTIVE_SNR: plan.snr.astype("float32").repeat(rails, axis=1)}

    def _decide(
        self, plan: Plan, bounds: Array, items: Array, outputs: Sequence[Array]
    ) -> list[Column]:
        decode_layers(self._code, plan, bounds, items, outputs[0])
        return []


class LatticeReceiver(LatticeLayers):
    """Decode `LatticeEncoder`'s codewords by integer forcing, from samples to the message's bits.

    It chooses integer combinations of the layers as `IfReceiver` does, and writes the same
    `effective_snr` tag. Each combination is a codeword too, so one Viterbi decoder corrects it.
    The channel must hold still for a codeword. A NaN sample spoils only its own codeword.

    Args:
        link: The link.
        rate: The encoder's.
        es_n0_db: The Es/N0 to assume while no `noise_variance` tag has arrived.
        reduction: "lll", "hkz" or "minkowski".
        successive: Cancel each decoded combination's noise from the later ones.
        equalizer: "zf" or "mmse" decodes each stream behind that filter instead, with A = I.

    >>> import gr_upif as upif
    >>> link = upif.Link(tx=1, rx=1, qam=4, length=16)
    >>> chain = upif.Pipeline(upif.LatticeEncoder(link), LatticeReceiver(link, es_n0_db=10))
    >>> chain.run([1, 0, 1, 1], [upif.Tag(0, "effective_channel", 1)]).items.tolist()
    [[1, 0, 1, 1]]
    """

    def __init__(
        self,
        link: Link,
        rate: str = "1/2",
        es_n0_db: float | None = None,
        *,
        reduction: str = "lll",
        successive: bool = True,
        equalizer: str | None = None,
    ) -> None:
        receiver: Detector = IfDetector("if", "", reduction=reduction, successive=successive)
        if equalizer is not None:
            one_of("equalizer, unless None,", equalizer, ("zf", "mmse"))
            receiver = detector(equalizer)
        super().__init__(link, receiver, rate, es_n0_db)
