"""The samples that all contenders get, and the clock that times them."""

import json
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import gr_upif as upif
from gr_upif._types import Array
from gr_upif.stream import Block, Tags

SLOW, FAST = 1000, 1  # codewords a channel
# Where Type II integer forcing has a codeword error rate near 1e-3, by (antennas, QAM).
ES_N0_DB = {(2, 16): 25.8, (4, 16): 20.0}


class Contender(NamedTuple):
    name: str
    count: int  # what one call processes
    calls: list[Callable[[], Any]]  # the same work at different settings
    score: Callable[[Any], float | None] = lambda _: None  # the error rate of a call's output


class Result(NamedTuple):
    name: str
    rate: float  # a second
    cer: float | None = None


HEADING = "Work", "Ours", "Peer", "Ratio"


def versus(work: str, ours: Result, peer: Result) -> Sequence[str]:
    """A row under HEADING."""
    return (
        work,
        describe(ours),
        f"{peer.name}: {describe(peer)}",
        f"**{digits(ours.rate / peer.rate)}**",
    )


def describe(result: Result) -> str:
    """Millions a second, and the error rate."""
    errors = "" if result.cer is None else f" ({digits(100 * result.cer, 2)}%)"
    return digits(result.rate / 1e6, 3) + errors


def digits(value: float, count: int = 2) -> str:
    return f"{float(f'{value:.{count}g}'):,g}"


def in_process(name: str, environment: Mapping[str, str]) -> list[Sequence[str]]:
    """The rows that "file.function" yields in a process of its own."""
    module, function = name.split(".")
    program = f"import json, benchmarks.{module} as m; print(json.dumps(list(m.{function}())))"
    command = [sys.executable, "-c", program]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError((done.stderr.strip().splitlines() or [done.returncode])[-1])
    return list(json.loads(done.stdout.splitlines()[-1]))


@dataclass(frozen=True)
class Case:
    """A link's received samples."""

    link: upif.Link
    noise_variance: float
    sent: Array  # (codewords, symbols)
    received: Array  # (codewords, length·rx)
    tags: Tags  # `effective_channel` and `noise_variance`
    channels: Array  # (intervals, rx, streams)

    @property
    def vectors(self) -> int:
        return len(self.sent) * self.link.length

    def by_interval(self) -> Array:
        return self.received.reshape(len(self.channels), -1, self.link.rx)

    def cer(self, decided: Array) -> float:
        """Of symbols in the order sent, for as many codewords as there are."""
        decided = decided.reshape(-1, self.link.symbols)
        return float((np.abs(decided - self.sent[: len(decided)]) > 1e-3).any(axis=1).mean())


def random_bits(link: upif.Link, codewords: int) -> Array:
    return np.random.default_rng(1).integers(0, 2, (codewords, link.bits), dtype=np.uint8)


def make_case(antennas: int, qam: int, coherence: int, codewords: int, es_n0_db: float = 0) -> Case:
    """The diagonalised case: Type II behind the SVD, whose effective channel Σ·P is real."""
    link = upif.Link(antennas, antennas, qam)
    es_n0_db = es_n0_db or ES_N0_DB[antennas, qam]
    sent = upif.Pipeline(upif.QamMapper(link)).run(random_bits(link, codewords)).items
    out = upif.Pipeline(
        upif.ChannelState(link, coherence, seed=1),
        upif.UnitaryPrecoder(link, "type2"),
        upif.SvdChannel(link),
        upif.Awgn(link, es_n0_db, seed=1),
    ).run(sent)
    tags = Tags(c for c in out.tags.columns if c.key in ("effective_channel", "noise_variance"))
    channels = np.concatenate([c.values for c in tags.columns if c.key == "effective_channel"])
    return Case(link, 10 ** (-es_n0_db / 10), sent, out.items, tags, channels)


def race(*contenders: Contender, rounds: int = 7) -> list[Result]:
    """Each contender's best time, at its fastest setting.

    They take turns, so that a busy moment on the machine cannot favour one of them.
    """
    fastest = []
    for contender in contenders:
        contender.calls[0]()  # compile, and fill caches
        fastest.append(_fastest(contender.calls))
    best, outputs = [float("inf")] * len(contenders), [None] * len(contenders)
    for _ in range(rounds):
        for index, call in enumerate(fastest):
            seconds, outputs[index] = _timed(call)
            best[index] = min(best[index], seconds)
    return [
        Result(contender.name, contender.count / seconds, contender.score(output))
        for contender, seconds, output in zip(contenders, best, outputs, strict=True)
    ]


def _fastest(calls: list[Callable[[], Any]]) -> Callable[[], Any]:
    if len(calls) == 1:
        return calls[0]
    return min(calls, key=lambda call: min(_timed(call)[0] for _ in range(2)))


def _timed(call: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    output = call()
    return time.perf_counter() - start, output


def receiver(name: str, block: Block, case: Case) -> Contender:
    """One of our blocks, through `Pipeline.run`, with all its per-channel work."""
    pipeline = upif.Pipeline(block)
    calls = [lambda: pipeline.run(case.received, case.tags).items]
    return Contender(name, case.vectors, calls, case.cer)
