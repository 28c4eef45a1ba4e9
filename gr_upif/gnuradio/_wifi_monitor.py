"""A Wi-Fi receiver's reports, as streams for Qt's displays."""

import collections
import contextlib
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from gr_upif._settings import FixedArguments, whole_number
from gr_upif._types import Array
from gr_upif.gnuradio._bases import WORK_DONE, Leaf, buffer_items
from gr_upif.gnuradio._pmt import from_pdu, from_pmt
from gr_upif.stream import Port

_POINTS, _SUBCARRIERS = 512, 57
_REFRESH_SECONDS, _PATIENCE_SECONDS = 0.1, 2.0
_FLOOR_DB = -100
_COPIES = 16  # Qt's sinks wait until they have a whole SIMD register of items


class WifiMonitor(FixedArguments, Leaf):
    """Turns a `WifiReceiver`'s `frames` into items for displays, up to ten times a second.

    The outputs are the PER, the SNR in dB, 512 equalised symbols of each stream,
    and then the gain in dB at subcarriers −28 to 28 from each stream to each antenna, against the
    mean. Given the PDUs that were `sent` too, it counts frames that were never found as lost.

    Args:
        antennas, streams: How many to show.
        window: The PER is of this many frames, the latest.
    """

    def __init__(self, antennas: int = 2, streams: int = 2, window: int = 100) -> None:
        antennas = whole_number("antennas", antennas, 1, 8)
        streams = whole_number("streams", streams, 1, 4)
        figures = [Port("figure", np.float32, 1)] * 2
        vectors = [Port("symbols", np.complex64, _POINTS)] * streams
        vectors += [Port("gains", np.float32, _SUBCARRIERS)] * (antennas * streams)
        super().__init__("WifiMonitor", outputs=figures + vectors)
        self._shape = antennas, streams
        self._losses = collections.deque[bool](maxlen=whole_number("window", window, 1, 10**6))
        self._under_way: collections.deque[tuple[float, int]] = collections.deque()
        self._knows_sent, self._latest, self._due = False, pmt.PMT_NIL, 0.0
        self._shown = self._latest
        self.set_output_multiple(_COPIES)
        for index, port in enumerate(vectors, len(figures)):
            self.set_min_output_buffer(index, buffer_items(port))
        self._listen("frames", self._take_frame)
        self._listen("sent", self._take_sent)

    @property
    def lost(self) -> float:
        """The PER of the latest frames."""
        losses = self._losses.copy()
        return sum(losses) / max(len(losses), 1)

    def work(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        if self.error:
            return WORK_DONE
        is_last_call = self.finished() and self._shown is not self._latest
        if (now := time.monotonic()) < self._due and not is_last_call:
            return 0
        self._due, self._shown = now + _REFRESH_SECONDS, self._latest
        while self._under_way and self._under_way[0][0] < now - _PATIENCE_SECONDS:
            self._under_way.popleft()
            self._losses.append(True)
        values = self.lost, self._field("snr_db", 0), *self._symbols(), *self._gains()
        for out, value in zip(outputs, values, strict=True):
            out[:_COPIES] = value
        return _COPIES

    def _take_sent(self, message: Any) -> None:
        self._knows_sent = True
        with contextlib.suppress(ValueError):  # the transmitter refuses it, and says so
            self._under_way.append((time.monotonic(), hash(from_pdu(message)[1])))

    def _take_frame(self, message: Any) -> None:
        try:
            self._latest, psdu = from_pdu(message)
        except ValueError as error:
            self._fail(error)
            return
        is_good = self._field("fcs_ok", False) is True
        if not self._knows_sent:
            self._losses.append(not is_good)
        elif is_good and (mark := hash(psdu[:-4])) in (sent for _, sent in self._under_way):
            while self._under_way.popleft()[1] != mark:  # frames keep their order
                self._losses.append(True)
            self._losses.append(False)

    def _field(self, key: str, default: Any) -> Any:
        value = pmt.dict_ref(self._latest, pmt.intern(key), pmt.PMT_NIL)
        return default if pmt.is_null(value) else from_pmt(value)

    def _symbols(self) -> list[Array]:
        streams = np.reshape(self._field("symbols", []), (-1, self._field("streams", 1))).T
        return [np.resize(streams[s : s + 1], _POINTS) for s in range(self._shape[1])]

    def _gains(self) -> Array:
        gains = np.full((*self._shape, _SUBCARRIERS), _FLOOR_DB, np.float32)
        shape = -1, self._field("antennas", 1), self._field("streams", 1)
        powers = np.abs(np.reshape(self._field("channel", []), shape)) ** 2
        if powers.any():
            db = 10 * np.log10(powers / powers.mean() + 10 ** (_FLOOR_DB / 10))
            subcarriers = np.setdiff1d(range(-len(db) // 2, len(db) // 2 + 1), 0)
            for antenna, stream in np.ndindex(*np.minimum(self._shape, db.shape[1:])):
                gains[antenna, stream] = np.interp(
                    range(-28, 29), subcarriers, db[:, antenna, stream]
                )
        return gains.reshape(-1, _SUBCARRIERS)
