"""`python -m tests.modem.soak SECONDS`: fades, cuts, restarts and overload, in flat memory."""

import statistics
import sys
import time
from pathlib import Path

from tests.modem.links import Link, is_in_order_within

SIZES = (4, 60, 1500, 1537, 9000)
MOST_GROWTH_MB = 20


def resident_mb():
    """Not the peak, which would count the samples and packets that a round itself holds."""
    return int(Path("/proc/self/status").read_text().split("VmRSS:")[1].split()[0]) / 1024


def endure(link):
    """One round. It leaves nothing under way, and gives the packets delivered and given up."""
    rng, before = link.rng, [end.statistics for end in link.ends]
    lost = [0, 0]  # by each end, whether given up or held when it restarted
    for _ in range(10):
        link.channel.gains = rng.choice([1, 1, 1, 0.3, 0.1, 0], 2).astype("f4")
        link.channel.losses = rng.choice([0, 0, 0.1, 0.5], 2)
        link.run(rng.integers(1, 100), rng.choice([0, 0.1, 1, 20], 2), SIZES)
        if rng.random() < 0.05:
            old = link.ends[side := rng.integers(2)].statistics
            lost[side] += old.accepted - old.acknowledged - before[side].given_up
            link.restart(side)
            before[side] = link.ends[side].statistics
        if rng.random() < 0.1:  # an end too slow to read its samples misses some
            for end in link.ends:
                end.transmit(rng.integers(3_000_000))
    link.channel.gains, link.channel.losses = (1, 1), (0, 0)
    link.settle(most=20_000)
    total = sum(map(len, link.delivered))
    for side, (delivered, accepted) in enumerate(zip(link.delivered, link.accepted, strict=True)):
        lost[side] += link.ends[side].statistics.given_up - before[side].given_up
        assert is_in_order_within(delivered, accepted), "a packet was repeated or corrupt"
        assert len(accepted) - len(delivered) <= lost[side], "a packet was lost uncounted"
        delivered.clear()
        accepted.clear()
    return total, sum(lost)


def main(seconds):
    link = Link(ends=({"timeout": 0.2},) * 2, doppler_hz=20, carrier_offset_hz=70e3)
    start, delivered, lost, thirds = time.monotonic(), 0, 0, ([], [], [])
    while (elapsed := time.monotonic() - start) < seconds:
        more, fewer = endure(link)
        delivered, lost = delivered + more, lost + fewer
        thirds[int(3 * elapsed / seconds)].append(resident_mb())
    growth = statistics.median(thirds[2]) - statistics.median(thirds[1])
    print("MB after each round:", *(round(mb) for third in thirds for mb in third))
    print(f"{delivered} packets delivered, {lost} counted as lost; memory grew {growth:.0f} MB")
    assert growth < MOST_GROWTH_MB


if __name__ == "__main__":
    main(float(sys.argv[1]))
