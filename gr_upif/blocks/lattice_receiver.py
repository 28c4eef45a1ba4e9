from collections.abc import Sequence

from gr_upif._checks import one_of, switch
from gr_upif._link import Link
from gr_upif._types import Array
from gr_upif.blocks._ports import message_port
from gr_upif.blocks._receiver import NoiseAware
from gr_upif.blocks._states import EFFECTIVE_CHANNEL, EFFECTIVE_SNR, required
from gr_upif.blocks.qam_mapper import QamMapper
from gr_upif.lattice import REDUCTIONS
from gr_upif.phy.coded_modulation import LatticeCode, decode_layers
from gr_upif.phy.detection import Plan, factorize, plan_forcing
from gr_upif.stream import Block


class LatticeReceiver(NoiseAware[Plan]):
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

    >>> import gr_upif as upif
    >>> link = upif.Link(tx=1, rx=1, qam=4, length=16)
    >>> chain = upif.Pipeline(upif.LatticeEncoder(link), LatticeReceiver(link, es_n0_db=10))
    >>> chain.run([1, 0, 1, 1], [upif.Tag(0, "effective_channel", 1)]).items.tolist()
    [[1, 0, 1, 1]]
    """

    writes = (EFFECTIVE_SNR,)
    _takes_spreading = False

    def __init__(
        self,
        link: Link,
        rate: str = "1/2",
        es_n0_db: float | None = None,
        *,
        reduction: str = "lll",
        successive: bool = True,
    ) -> None:
        super().__init__(link, uses_noise=True)
        with self.checking_arguments():
            self._code = LatticeCode(link, rate)
            one_of("reduction", reduction, REDUCTIONS)
            self._reduction, self._successive = reduction, switch("successive", successive)
        self.outputs = (message_port(self._code.bits),)
        self.set_es_n0_db(es_n0_db)

    def doubt(self, upstream: Sequence[Block]) -> str | None:
        if any(isinstance(block, QamMapper) for block in upstream):
            return "it decodes the symbols of a LatticeEncoder, and gets a QamMapper's"
        return super().doubt(upstream)

    def design(self, count: int, *states: Array | None) -> tuple[Plan, dict[str, Array]]:
        channels = required(EFFECTIVE_CHANNEL, states[0])
        factors = factorize(channels, self._variances(count, states[1]))
        plan = plan_forcing(factors, self._grid, self._reduction, self._successive)
        lanes = self._code.layers // channels.shape[2]
        return plan, {EFFECTIVE_SNR: plan.snr.astype("float32").repeat(lanes, axis=1)}

    def apply(self, design: Plan, bounds: Array, items: Array, outputs: Sequence[Array]) -> None:
        decode_layers(self._code, design, bounds, items, outputs[0])
