"""What the tests of each format share."""

import numpy as np
from hypothesis import strategies as st

from gr_upif.recordings import Settings, Timeline

BLOTS = st.lists(st.tuples(st.floats(0, 1), st.binary(max_size=4)), max_size=3)
# Multiples of 1/128, which every format holds exactly.
WHOLE = np.random.default_rng(0).integers(-128, 128, (1000, 3, 2))
SAMPLES = (WHOLE @ [1, 1j] / 128).astype(np.complex64)


def read(*names, **options):
    return np.concatenate(list(Settings(names, **options).open().chunks(333)))


def opens_or_says_why(name, most_bytes):
    try:
        recording = Settings([name]).open()
        samples = np.concatenate(list(recording.chunks()))
    except ValueError as error:
        assert str(name.parent) in str(error) and str(error).isprintable()
    else:
        assert samples.shape == (recording.length, recording.antennas)
        assert 0 < 2 * samples.size <= most_bytes
        assert Timeline(recording.sources[0], recording.rate).at(len(samples))[0] >= 0


def damaged(whole, blots):
    data = bytearray(whole)
    for place, blot in blots:
        at = int(place * len(data))
        data[at : at + len(blot)] = blot
    return data
