"""`python -m tests.modem.soak SECONDS`: a keyed link in flat memory, whatever befalls it.

It meets fades, cuts, restarts, overload, a neighbour, and its own samples played back.
"""

import statistics
import sys
import time
from collections import deque
from pathlib import Path

from tests.modem.links import Link, is_in_order_within, keyed

SIZES = (4, 60, 1500, 1537, 9000)
MOST_GROWTH_MB = 20
KEYS = bytes(range(32)), bytes(range(1, 33))


class Neighbour:
    """A second link, with the same key or another, which the first hears and which also restarts.

    It does not hear the first link, whose ends could otherwise rightly take its ends for peers.
    """

    def __init__(self, link):
        self.rng, self.starts, self.tape = link.rng, 0, deque(maxlen=200)
        self._carry, link.channel.carry = link.channel.carry, self.carry
        self.restart()

    def restart(self):
        self.starts += 1
        key, self.gain = KEYS[self.rng.integers(2)], float(self.rng.choice([0.03, 0.1, 0.3]))
        is_one_way = self.rng.random() < 0.2
        self.ends = [
            keyed(key, 2**31 + 2 * self.starts + side, one_way=is_one_way) for side in range(2)
        ]

    def carry(self, sent):
        if self.rng.random() < 0.005:
            self.restart()
        if self.rng.random() < 0.1:
            self.ends[self.rng.integers(2)].send(self.rng.bytes(60))
        theirs = [end.transmit(len(sent[0])) for end in self.ends]
        for end, samples in zip(self.ends, theirs[::-1], strict=True):
            end.receive(samples)
        self.tape.append([samples.copy() for samples in sent])
        if self.rng.random() < 0.05:  # to either end, so also back to the one that sent it
            played = self.tape[self.rng.integers(len(self.tape))][self.rng.integers(2)]
            sent[self.rng.integers(2)][:] = played
        return self._carry([a + self.gain * b for a, b in zip(sent, theirs, strict=True)])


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
        if rng.random() < 0.1:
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
    end = {"key": KEYS[0], "timeout": 0.2, "peer_only": True}
    link = Link(ends=(end, end), doppler_hz=20, carrier_offset_hz=70e3)
    neighbour = Neighbour(link)
    start, delivered, lost, memory = time.monotonic(), 0, 0, []
    while time.monotonic() - start < seconds or len(memory) < 3:
        more, fewer = endure(link)
        delivered, lost = delivered + more, lost + fewer
        memory.append(resident_mb())
    third = len(memory) // 3
    growth = statistics.median(memory[-third:]) - statistics.median(memory[third:-third])
    print("MB after each round:", *map(round, memory))
    print(f"{delivered} packets delivered, {lost} counted as lost; memory grew {growth:.0f} MB")
    print(f"The link's ends started {link.starts} times, and the neighbour's {neighbour.starts}")
    for name in "foreign", "wrong_key", "repeats":
        print(f"{name} since they last did:", *(getattr(end.statistics, name) for end in link.ends))
    assert growth < MOST_GROWTH_MB


if __name__ == "__main__":
    main(float(sys.argv[1]))
