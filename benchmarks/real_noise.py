"""What an interferer, a DC offset, IQ imbalance and distortion cost, and what remedies save.

Run it as `python -m benchmarks.real_noise`. Every link sends two streams of 16-QAM with no
precoder, in items of 16 pilots and 32 channel uses that each meet a new Rayleigh channel. The
receiver is successive integer forcing behind `ChannelEstimator`. Captures that are named on the
command line are decided too: .npz files with `received`, `channel`, `sent`, `qam` and
`noise_variance`.
"""

import sys
from collections.abc import Callable, Iterator

import numpy as np

import gr_upif as upif
from benchmarks.coded_receivers import gaussian
from gr_upif import phy
from gr_upif._types import Array
from gr_upif.stream import Block

ITEMS, ES_N0_DB = 20_000, 20
LINK = upif.Link(tx=2, rx=4, qam=16, length=32, pilots=16)
Fault = Callable[[np.random.Generator, Array, Array], Array]  # from what is sent, and the channel


def clean(_: np.random.Generator, sent: Array, channels: Array) -> Array:
    return np.asarray(sent @ channels.swapaxes(1, 2))


def interferer(rng: np.random.Generator, sent: Array, channels: Array) -> Array:
    other = gaussian(rng, ITEMS, LINK.uses, 1) * gaussian(rng, ITEMS, 1, LINK.rx)
    return np.asarray(clean(rng, sent, channels) + other)


def dc_offset(rng: np.random.Generator, sent: Array, channels: Array) -> Array:
    return clean(rng, sent, channels) + 0.3


def iq_imbalance(rng: np.random.Generator, sent: Array, channels: Array) -> Array:
    """The transmitter's Q is 1 dB too strong, and 5.7° off square."""
    skewed = sent.real + 1j * sent.imag * 10 ** (1 / 20) * np.exp(1j * np.radians(5.7))
    return clean(rng, skewed / np.sqrt(np.mean(abs(skewed) ** 2)), channels)


def bit_error_rate(fault: Fault, *front: Block) -> float:
    rng = np.random.default_rng(1)
    bits, channels = rng.integers(0, 2, (ITEMS, LINK.bits)), gaussian(rng, ITEMS, LINK.rx, LINK.tx)
    noise = 10 ** (-ES_N0_DB / 20) * gaussian(rng, ITEMS, LINK.uses, LINK.rx)
    sent = upif.Pipeline(upif.QamMapper(LINK)).run(bits).items.reshape(ITEMS, LINK.uses, LINK.tx)
    chain = upif.Pipeline(*front, upif.IfReceiver(LINK), upif.QamDemapper(LINK))
    received = (fault(rng, sent, channels) + noise).reshape(ITEMS, -1)
    return float((chain.run(received).items != bits).mean())


def simulated() -> Iterator[str]:
    for fault, option in (
        (interferer, "covariance"),
        (dc_offset, "remove_dc"),
        (iq_imbalance, "mixes_iq"),
    ):
        rates = []
        for case, is_on in ((clean, False), (clean, True), (fault, False), (fault, True)):
            front = [upif.ChannelEstimator(LINK, **{option: is_on})]
            front += [upif.Whitener(LINK)] * (is_on and option == "covariance")
            rates.append(bit_error_rate(case, *front))
        yield f"| {fault.__name__} | {option} | {' | '.join(f'{r:.1e}' for r in rates)} |"


def captured(path: str) -> Iterator[str]:
    with np.load(path) as file:
        capture = dict(file)
    qam, sent = int(capture["qam"]), capture["sent"]
    for evm_db in (None, -30, -25, -20, -15, -10):
        y, g = phy.whiten(
            capture["received"], capture["channel"], capture["noise_variance"], evm_db=evm_db
        )
        decisions = (
            phy.detect_linear(y, g, qam),
            phy.detect_linear(y, g, qam, 1),
            phy.detect_if(y, g, qam, 1, successive=False),
            phy.detect_if(y, g, qam, 1),
            phy.detect_ml(y, g, qam),
        )
        errors = [np.count_nonzero(abs(d.reshape(sent.shape) - sent) > 0.01) for d in decisions]
        yield f"| {path} | {sent.size} | {evm_db} | {' | '.join(map(str, errors))} |"


def main() -> None:
    print("| Fault | Remedy | Neither | Remedy alone | Fault alone | Both |\n" + "|---" * 6 + "|")
    print(*simulated(), sep="\n")
    for path in sys.argv[1:]:
        print("\n| File | Symbols | evm_db | zf | mmse | if | successive-if | ml |")
        print("|---" * 8 + "|", *captured(path), sep="\n")


if __name__ == "__main__":
    main()
