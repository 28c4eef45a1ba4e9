"""Our blocks on GNU Radio's scheduler, against its own noise source and against bare copying."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import analog, blocks, gr

import gr_upif as upif
import gr_upif.gnuradio as upif_gr
from benchmarks.common import (
    ES_N0_DB,
    FAST,
    HEADING,
    SLOW,
    Contender,
    Result,
    make_case,
    race,
    random_bits,
    versus,
)
from gr_upif._types import Array
from gr_upif.gnuradio._adapters import buffer_bytes
from gr_upif.gnuradio._bases import BUFFER_BYTES

LINK = upif.Link()
BULK = upif.Link(batch_tags=True)  # which has the largest buffers
BULK_BUFFER_BYTES = buffer_bytes(BULK)
ITEM_BYTES = 8 * LINK.symbols
BUFFER_ITEMS, BULK_BUFFER_ITEMS = BUFFER_BYTES // ITEM_BYTES, BULK_BUFFER_BYTES // ITEM_BYTES


class Copy(gr.sync_block):
    """The least that a Python block can do. GNU Radio passes its tags on."""

    def __init__(self, buffer_bytes: int) -> None:
        ports = [(np.complex64, (LINK.symbols,))]
        super().__init__("copy", ports, ports)
        self.set_min_output_buffer(0, buffer_bytes // ITEM_BYTES)

    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        output_items[0][:] = input_items[0]
        return len(output_items[0])


def _run(*chain: Any) -> None:
    flowgraph = gr.top_block()
    flowgraph.connect(*chain)
    flowgraph.run()


def _buffered(block: Any, items: int) -> Any:
    block.set_min_output_buffer(0, items)
    return block


def flowgraphs() -> Iterator[Sequence[str]]:
    yield HEADING
    yield versus("`Awgn`, samples", *_noise())
    yield versus("Four blocks, slow fading", *_link_and_copies(SLOW, 3_000_000))
    default, ordinary, whole = _whole_links()
    yield versus("Seven blocks, fast fading", default, whole)
    yield versus("The same", default, ordinary)


def _noise(samples: int = 16_000_000) -> list[Result]:
    def ours() -> None:
        zeros = _buffered(blocks.null_source(ITEM_BYTES), BUFFER_ITEMS)
        head = _buffered(blocks.head(ITEM_BYTES, samples // LINK.symbols), BUFFER_ITEMS)
        _run(zeros, head, upif_gr.Awgn(LINK, 0, seed=1), blocks.null_sink(ITEM_BYTES))

    def theirs() -> None:
        source = _buffered(analog.noise_source_c(analog.GR_GAUSSIAN, 1, 1), BUFFER_BYTES // 8)
        _run(source, _buffered(blocks.head(8, samples), BUFFER_BYTES // 8), blocks.null_sink(8))

    contenders = (
        Contender("Awgn", samples, [ours]),
        Contender("Noise Source", samples, [theirs]),
    )
    return race(*contenders, rounds=5)


def _whole_links(codewords: int = 20_000, repeats: int = 50) -> list[Result]:
    """From bits to bits. The faster ones get the bits `repeats` times, to run about as long."""
    bits = random_bits(LINK, codewords)

    def chain(module: Any, link: upif.Link = LINK) -> list[Any]:
        return [
            module.QamMapper(link),
            module.ChannelState(link, FAST, seed=1),
            module.UnitaryPrecoder(link),
            module.SvdChannel(link),
            module.Awgn(link, ES_N0_DB[2, 16], seed=1),
            module.IfReceiver(link),
            module.QamDemapper(link),
        ]

    def contender(name: str, count: int, make_chain: Callable[[], list[Any]]) -> Contender:
        source = blocks.vector_source_b(bits.ravel(), True, LINK.bits)
        _buffered(source, BUFFER_BYTES // LINK.bits)

        def run(limit: int = count, sink: Any = None) -> Any:
            source.rewind()
            source.set_max_output_buffer(-1)
            head = _buffered(blocks.head(LINK.bits, limit), BUFFER_BYTES // LINK.bits)
            _run(source, head, *make_chain(), sink or blocks.null_sink(LINK.bits))
            return sink

        decided = np.reshape(run(codewords, blocks.vector_sink_b(LINK.bits)).data(), bits.shape)
        return Contender(name, count, [run], lambda _: float((decided != bits).any(axis=1).mean()))

    return race(
        contender("seven blocks", codewords * repeats, lambda: chain(upif_gr)),
        contender("ordinary tags", codewords, lambda: chain(upif_gr, upif.Link(batch_tags=False))),
        contender("one `Pipeline`", codewords * repeats, lambda: [upif_gr.Pipeline(*chain(upif))]),
        rounds=5,
    )


def _link_and_copies(coherence: int, codewords: int) -> list[Result]:
    case = make_case(2, 16, coherence, codewords)
    # A source with tags writes all its data in one call, before any other block can start. So the
    # timed runs repeat as much as half a buffer holds.
    repeated = case.sent[: BULK_BUFFER_ITEMS // 2 // coherence * coherence]

    def ours(module: Any) -> list[Any]:
        front = [module.UnitaryPrecoder(BULK), module.SvdChannel(BULK)]
        return [*front, module.Awgn(BULK, ES_N0_DB[2, 16], 1), module.IfReceiver(BULK)]

    def through(
        make_chain: Callable[[], list[Any]], sent: Array, *taggers: Any
    ) -> Callable[..., Any]:
        """A chain after a C++ source that has the channel's tags and those of `taggers`."""
        tagging = upif.Pipeline(upif.ChannelState(LINK, coherence, seed=1), *taggers)
        tags = [
            gr.tag_utils.python_to_tag([at, pmt.intern(key), pmt.to_pmt(value), pmt.PMT_F])
            for at, key, value in tagging.run(sent).tags
        ]
        source = blocks.vector_source_c(sent.ravel(), True, LINK.symbols, tags)
        _buffered(source, BULK_BUFFER_ITEMS)

        def run(sink: Any = None) -> Any:
            source.rewind()
            source.set_max_output_buffer(-1)  # or the last run's size would count as a limit
            head = _buffered(blocks.head(ITEM_BYTES, codewords), BULK_BUFFER_ITEMS)
            _run(source, head, *make_chain(), sink or blocks.null_sink(ITEM_BYTES))
            return sink

        return run

    decided = through(lambda: ours(upif_gr), case.sent)(blocks.vector_sink_c(LINK.symbols))
    cer = case.cer(np.array(decided.data()))
    run_ours = through(lambda: ours(upif_gr), repeated)
    copies = through(lambda: [Copy(BULK_BUFFER_BYTES) for _ in range(4)], repeated, *ours(upif))
    return race(
        Contender("four blocks", codewords, [run_ours], lambda _: cer),
        Contender("copying", codewords, [copies]),
    )
