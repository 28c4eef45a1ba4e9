"""Samples in other people's formats, and a file as packets."""

from gr_upif.recordings._open import Settings, UnknownFormatError
from gr_upif.recordings._recording import MAX_RATE, MIN_BANDWIDTH, Recording, Tuner
from gr_upif.recordings._samples import FORMATS, Timeline
from gr_upif.recordings._transfer import OVERHEAD, Rebuilder, Transfer, frames_of
from gr_upif.recordings._writer import RecordingWriter
