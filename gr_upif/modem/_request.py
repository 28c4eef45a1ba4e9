"""How a receiver wants the next bursts. Every control field carries it."""

from typing import NamedTuple

from gr_upif.modem._fields import Fields, Malformed
from gr_upif.modem._header import FEEDBACK_BITS, FFT_SIZES, PREFIXES, TRAINING_INTERVALS
from gr_upif.modem._rate import LOWEST, RATE_BITS, Rate, rate_field, rate_of_field

# Version 1 ends after the lifetime, and reads as if zeros followed.
_FIELDS = Fields(
    open_loop=RATE_BITS,
    closed_loop=RATE_BITS,
    feedback=FEEDBACK_BITS,
    interval=3,
    lifetime=5,
    fft_size=3,
    prefix=3,
    is_failing=1,
)
REQUEST_SIZE = _FIELDS.size


class Request(NamedTuple):
    open_loop: Rate = LOWEST
    closed_loop: Rate = LOWEST  # for a transmitter that holds the feedback named here
    feedback: int = 0
    training_interval: int = 32
    lifetime: int = 1  # in samples, a power of two
    fft_size: int = 64
    cyclic_prefix: int = 16
    is_failing: bool = False  # whether burst after burst of data is lost whole


def pack_request(request: Request) -> bytes:
    return _FIELDS.pack(
        open_loop=rate_field(request.open_loop),
        closed_loop=rate_field(request.closed_loop),
        feedback=request.feedback,
        interval=TRAINING_INTERVALS.index(request.training_interval),
        lifetime=request.lifetime.bit_length() - 1,
        fft_size=FFT_SIZES.index(request.fft_size),
        prefix=PREFIXES.index(request.cyclic_prefix),
        is_failing=request.is_failing,
    )


def parse_request(data: bytes) -> Request:
    fields = _FIELDS.unpack(data.ljust(REQUEST_SIZE, b"\0"))
    if fields.fft_size >= len(FFT_SIZES) or fields.prefix >= len(PREFIXES):
        raise Malformed("unknown grid")
    return Request(
        open_loop=rate_of_field(fields.open_loop),
        closed_loop=rate_of_field(fields.closed_loop),
        feedback=fields.feedback,
        training_interval=TRAINING_INTERVALS[fields.interval],
        lifetime=1 << fields.lifetime,
        fft_size=FFT_SIZES[fields.fft_size],
        cyclic_prefix=PREFIXES[fields.prefix],
        is_failing=bool(fields.is_failing),
    )
