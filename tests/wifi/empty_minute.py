"""A minute of each empty channel: `python -m tests.wifi.empty_minute`."""

import itertools
import resource

import numpy as np

from gr_upif import wifi

KINDS = ("noise", "dc", "tone", "keyed tone", "silence")
CHUNK = 100_000


def empty_channel(kind, antennas=2):
    """Endless chunks of noise, alone or under something that repeats as a preamble does."""
    rng, time = np.random.default_rng(1), np.arange(CHUNK)[:, None]
    tone = np.exp(2j * np.pi * 6367 * time / CHUNK)  # whole cycles, so that chunks join
    added = {"dc": 1, "tone": tone, "keyed tone": tone * (time % 2000 < 700)}.get(kind, 0)
    added = np.asarray(30 * added, np.complex64)
    pool = rng.standard_normal((11 * CHUNK, 2 * antennas), np.float32).view(np.complex64) * 0.5**0.5
    while True:  # two random stretches add up to new noise, much faster than it could be drawn
        one, other = rng.integers(10 * CHUNK, size=2)
        noise = pool[one : one + CHUNK] + pool[other : other + CHUNK].conj()
        yield 0 * noise if kind == "silence" else noise + added


def listen_for(seconds, kind):
    receiver, frames, peaks = wifi.Receiver(2), [], []
    receiver.compile()
    for chunk in itertools.islice(empty_channel(kind), int(seconds * wifi.SAMPLE_RATE / CHUNK)):
        frames += [frame.fcs_ok for frame in receiver.feed(chunk)]
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
    early, late = peaks[len(peaks) // 10], peaks[-1]
    print(f"{kind}: {len(frames)} frames, {sum(frames)} good, skipped {dict(receiver.skipped)}")
    print(f"Peak memory: {early:.1f} MB after a tenth, {late:.1f} MB at the end", flush=True)
    assert not any(frames) and late < early + 2


if __name__ == "__main__":
    for kind in KINDS[:3]:
        listen_for(60, kind)
