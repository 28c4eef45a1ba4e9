"""What a contender's receiver costs on this machine."""

import time

import numpy as np

from gr_upif._settings import Link
from gr_upif.blocks import Awgn, ChannelState, PowerPrecoder, QamMapper, ReceiverBlock, SvdChannel
from gr_upif.experiments.comparison._contenders import BUDGET, Contender
from gr_upif.experiments.comparison._curves import SEED
from gr_upif.phy.detection import detector
from gr_upif.stream import Pipeline

SLOW_COHERENCE = 100
_ROUNDS = 7
_ENOUGH_SECONDS = 0.3


def receiver_seconds(
    link: Link, contender: Contender, es_n0_db: float, coherence: int, count: int
) -> float:
    """CPU time for a codeword, with its share of the work for each channel."""
    bits = np.random.default_rng(SEED).integers(0, 2, (count, link.bits), dtype=np.uint8)
    received = Pipeline(
        QamMapper(link),
        ChannelState(link, coherence, seed=SEED),
        PowerPrecoder(link, contender.precoder, es_n0_db, contender.receiver),
        SvdChannel(link),
        Awgn(link, es_n0_db, seed=SEED),
    ).run(bits)
    receiver = Pipeline(
        ReceiverBlock(link, detector(contender.receiver).with_options(budget=BUDGET))
    )
    times: list[float] = []
    # The first round may load or compile kernels, so there is always a second.
    while len(times) < _ROUNDS and sum(times[1:]) < _ENOUGH_SECONDS:
        start = time.process_time()
        receiver.run(received.items, received.tags)
        times.append(time.process_time() - start)
    return min(times) / count
