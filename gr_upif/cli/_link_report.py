"""What `gr-upif link` prints as it runs."""

import itertools
import math
import time
from collections.abc import Iterator
from typing import Any

from gr_upif._settings import real_number
from gr_upif.modem import DuplexChannel, Modem, Simulation, Statistics

_REPORT_SECONDS = 2.0
_WIDTHS = {"s": 6, "sending at": 16}  # where the heading is not wide enough
_OVERLOAD_DB = -10.0  # OFDM's peaks then reach full scale
_DEMO_ROWS, _DEMO_BYTES = 8, 1500


class Table:
    """Rows are printed as they come, so each column is as wide as its heading."""

    def __init__(self) -> None:
        self._has_heading = False

    def print(self, cells: dict[str, object]) -> None:
        for row in [cells.values()] if self._has_heading else [cells, cells.values()]:
            widths = (_WIDTHS.get(heading, len(heading)) for heading in cells)
            print(*map(str.rjust, map(str, row), widths), sep="  ", flush=True)
        self._has_heading = True


def cells(seconds: float, sending: Statistics, receiving: Statistics, lost: int) -> dict[str, Any]:
    """Of one end, or of one direction from both its ends. `lost` packets never met a modem."""
    return {
        "s": f"{seconds:.2f}",
        "SNR dB": f"{receiving.snr_db:.1f}",
        "CFO kHz": f"{receiving.cfo_hz / 1e3:.1f}",
        "EVM dB": f"{receiving.evm_db:.1f}",
        "sending at": sending.transmit_rate or "-",
        "feedback": "yes" if sending.is_precoding else "no",
        "acknowledged": sending.acknowledged,
        "resent": sending.retransmissions,
        "dropped": sending.dropped + lost,
        "received": receiving.delivered,
        "Mbit/s": f"{receiving.goodput / 1e6:.2f}",
        "bad headers": receiving.bad_headers,
    }


def ticks(seconds: float | None) -> Iterator[tuple[float, bool]]:
    """Until the time is up: the seconds so far, and whether a report is due."""
    start, due = time.monotonic(), _REPORT_SECONDS
    while (elapsed := time.monotonic() - start) < (seconds or math.inf):
        if is_due := elapsed >= due:
            due = elapsed + _REPORT_SECONDS
        yield elapsed, is_due


class RadioAdvice:
    """What to change, from what has happened between two reports."""

    def __init__(self, frequency: float, sample_rate: float) -> None:
        self._peer = f"--tx-frequency {frequency:.10g} and --sample-rate {sample_rate:.10g}"
        self._last, self._counts = Statistics(), dict[str, int]()
        self._rising, self._given = set[str](), list[str]()

    def news(self, now: Statistics, counts: dict[str, int], level_db: float) -> list[str]:
        """Advice is given when it starts to hold, and not again while it does."""
        given, self._given = self._given, list(self._advice(now, counts, level_db))
        return [advice for advice in self._given if advice not in given]

    def _advice(self, now: Statistics, counts: dict[str, int], level_db: float) -> Iterator[str]:
        last, self._last = self._last, now
        rising = {name for name, count in counts.items() if count > self._counts.get(name, 0)}
        lasting, self._rising, self._counts = rising & self._rising, rising, counts
        is_listening = not now.bursts_received or now.bursts_sent > last.bursts_sent
        has_heard = now.bursts_received + now.wrong_key > last.bursts_received + last.wrong_key
        if level_db > _OVERLOAD_DB:
            yield "The receiver is overloaded. Lower --rx-gain, or the peer's --tx-gain."
        elif is_listening and not has_heard:
            yield (
                "Nothing is heard. An idle end is silent, so send a packet at either end. The peer"
                f" needs {self._peer}. If the level stays put while it sends, check the ports, and"
                " raise its --tx-gain or this end's --rx-gain."
            )
        if lasting & {"late", "underruns"}:
            yield "Samples keep reaching the radio too late. Raise --lead."
        if "overflows" in lasting:
            yield "This machine keeps falling behind the radio. Lower --sample-rate or --antennas."


def demonstrate(antennas: int, seconds: float, channel: dict[str, Any]) -> bool:
    """Send numbered packets one way as fast as they go, and say whether all came out in order."""
    sample_rate = channel["sample_rate"]
    samples = real_number("--seconds", seconds, 0, 1_000_000) * sample_rate
    sessions = (1, 2) if "seed" in channel else (None, None)
    a, b = (Modem(antennas, sample_rate, session=session) for session in sessions)
    link, table = Simulation([a, b], DuplexChannel((antennas, antennas), **channel)), Table()
    sent = delivered = wrong = 0
    for end in itertools.accumulate([samples / _DEMO_ROWS] * _DEMO_ROWS):
        while link.time < end:
            while sent - delivered < 250 and a.send(_packet(sent)):
                sent += 1
            for packet in link.step()[1]:
                wrong += packet != _packet(delivered)
                delivered += 1
        table.print(cells(link.time / sample_rate, a.statistics, b.statistics, 0))
    if not delivered:
        print(f"No packet crossed. {b.statistics.problem or ''}".rstrip())
        return False
    verdict = f"{wrong} of them wrong or out of turn" if wrong else "each once and in order"
    print(f"{delivered} packets of {_DEMO_BYTES} bytes crossed, {verdict}.")
    return not wrong


def _packet(number: int) -> bytes:
    return number.to_bytes(4, "big") * (_DEMO_BYTES // 4)
