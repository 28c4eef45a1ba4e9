"""The share of codewords that the link of blocks loses, with each of its stages in turn.

Run it as `python -m benchmarks.block_link`. Each figure is over 40 channels of TDL-A, for the
four bursts that follow the first feedback's arrival.
"""

import numpy as np

import gr_upif as upif
from gr_upif import phy

LINK = upif.Link(tx=2, rx=2, qam=64, length=54, pilots=8, sounding=8, subcarriers=52)
FEC, SNRS_DB, CHANNELS = "ldpc-3/4", (22, 23, 24.5, 26, 30), 40
ROWS = {
    "`spread=False`, `none`, `soft-fast`": (False, "none", "soft-fast", 52),
    "`none`, `soft-fast`": (True, "none", "soft-fast", 52),
    "`type2`, `soft-if`, while no feedback comes": (True, "type2", "soft-if", 10**6),
    "`type2`, `soft-if`": (True, "type2", "soft-if", 52),
}


def loss(snr_db: float, seed: int, spread: bool, precoder: str, receiver: str, delay: int) -> float:
    sent = np.random.default_rng(seed).integers(0, 2, (6 * 52, phy.message_bits(LINK, FEC)))
    chain = upif.Pipeline(
        upif.FecEncoder(LINK, FEC, spread=spread),
        upif.QamMapper(LINK),
        upif.UnitaryPrecoder(LINK, precoder, receiver=receiver, feedback=True),
        upif.OfdmModulator(LINK),
        upif.Air(snr_db=snr_db, carrier_offset_hz=60e3, clock_ppm=20, seed=seed),
        upif.OfdmDemodulator(LINK),
        upif.ChannelEstimator(LINK, precoder=precoder, receiver=receiver),
        upif.FunctionReceiver(LINK, receiver, soft=True),
        upif.FecDecoder(LINK, FEC, spread=spread),
        feedback_delay=delay,
    )
    return float((chain.run(sent).items != sent).any(axis=1)[2 * 52 :].mean())


def main() -> None:
    print("| `snr_db`", *SNRS_DB, sep=" | ", end=" |\n")
    for name, scheme in ROWS.items():
        means = (np.mean([loss(snr, n, *scheme) for n in range(CHANNELS)]) for snr in SNRS_DB)
        print(f"| {name}", *(f"{mean:.2g}" for mean in means), sep=" | ", end=" |\n", flush=True)


if __name__ == "__main__":
    main()
