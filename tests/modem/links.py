"""Two modems and the emulator, with numbered packets and channels that can be cut."""

from unittest import mock

import numpy as np

from gr_upif.modem import DuplexChannel, Modem, Simulation, _modem
from gr_upif.modem._mac import first_session


def keyed(key, session, *arguments, **options):
    """A modem with a real key that repeats all the same, which no user can make."""
    with mock.patch.object(_modem, "first_session", lambda _: first_session(session)):
        return Modem(*arguments, key=key, **options)


class Cuttable(DuplexChannel):
    """`gains` scale what each end transmits, and `losses` blank a stretch of it now and then."""

    def __init__(self, antennas, seed, **channel):
        super().__init__(antennas, seed, **channel)
        self.gains, self.losses, self._rng = [1, 1], [0, 0], np.random.default_rng(seed)

    def carry(self, sent):
        for samples, gain, loss in zip(sent, self.gains, self.losses, strict=True):
            samples *= gain
            if self._rng.random() < loss:
                samples[self._rng.integers(len(samples)) :][:2000] = 0
        return super().carry(sent)


class Link(Simulation):
    def __init__(self, antennas=(2, 2), seed=0, ends=({}, {}), sample_rate=20e6, **channel):
        self._settings = [
            {"antennas": count, "sample_rate": sample_rate, **options}
            for count, options in zip(antennas, ends, strict=True)
        ]
        channel = Cuttable(antennas, seed, **{"snr_db": 28, "sample_rate": sample_rate, **channel})
        super().__init__([None, None], channel)
        self.rng, self.starts, self._count = np.random.default_rng(seed), 0, 0
        self.accepted, self.delivered = ([], []), ([], [])  # both by the end that sent them
        self.restart(0)
        self.restart(1)

    def restart(self, side):
        self.starts += 1
        make = keyed if self._settings[side].get("key") else Modem
        self.ends[side] = make(**self._settings[side], session=self.starts)

    def run(self, steps, load=(8, 0), sizes=(1500,)):
        """`load` is the packets offered at each end in each step."""
        for _ in range(steps):
            for end, count, accepted in zip(self.ends, load, self.accepted, strict=True):
                for _ in range(self.rng.poisson(count)):
                    self._count += 1
                    size = sizes[self.rng.integers(len(sizes))]
                    packet = self._count.to_bytes(4, "big") + self.rng.bytes(size - 4)
                    if end.send(packet):
                        accepted.append(packet)
            for delivered, packets in zip(self.delivered, self.step()[::-1], strict=True):
                delivered.extend(packets)

    def settle(self, most=2000):
        """Run without load until each end has accounted for all that it accepted."""
        for _ in range(most // 5):
            counts = [end.statistics for end in self.ends]
            if all(s.accepted == s.acknowledged + s.given_up for s in counts):
                return
            self.run(5, (0, 0))
        raise AssertionError(f"the link did not settle: {counts}")


def is_in_order_within(delivered, accepted):
    remaining = iter(accepted)
    return all(packet in remaining for packet in delivered)
