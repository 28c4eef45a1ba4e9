"""A whole link in three blocks between a source and a sink of bytes, and a source of bits."""

import collections
import dataclasses
import os
from collections.abc import Sequence

import numpy as np
import pmt
from gnuradio import analog, gr
from gnuradio import blocks as stock
from numpy.typing import ArrayLike

from gr_upif._settings import Link, checked_link, whole_number
from gr_upif._types import Array
from gr_upif.blocks import (
    LINK_KEYS,
    Awgn,
    ChannelEstimator,
    ChannelState,
    PowerPrecoder,
    SvdChannel,
    bits_to_symbols,
    generator,
    message_port,
    samples_to_bits,
)
from gr_upif.gnuradio._adapters import Adapter
from gr_upif.gnuradio._bases import BUFFER_BYTES, Hierarchy, Leaf, Watcher, buffer_items
from gr_upif.phy.detection import ReceiverChoice, detector
from gr_upif.phy.precoding import PrecoderChoice, precoder_entry, usual_link, usual_receiver
from gr_upif.stream import Block, Composite

# On the last codeword: how many of its bits are padding.
_PADDING = "padding_bits"
# On a codeword with tags from bytes: a (key, bit within the codeword) for each.
_PLACES = "tag_places"
_OWN_KEYS = {_PADDING, _PLACES, *LINK_KEYS}
_BUFFER_BITS = 1 << 18  # no more than speed needs, since a restart loses them


def _as_one(name: str, *parts: Block) -> Adapter:
    """With no buffers between them and small ones round them, since a restart empties all."""
    return Adapter(Composite(parts, feedback_delay=1), name, BUFFER_BYTES)


def _coded_link(link: Link, fec: str | None) -> tuple[Link, int]:
    """The link with room for the code, and how many items of the given link a codeword then is.

    `Channel` knows no code, so between the ready-made blocks items keep the given link's size.
    """
    coded = usual_link(checked_link(link), fec)
    coded = dataclasses.replace(coded, length=coded.length + -coded.uses % link.uses)
    return coded, coded.uses // link.uses


def _usual_receiver(link: Link, fec: str | None, precoder: PrecoderChoice | None) -> str:
    return usual_receiver(link, fec, None if precoder is None else precoder_entry(precoder, link))


class Transmitter(Hierarchy):
    """Bytes in, antenna samples out: `QamMapper`, `ChannelState` and a precoder.

    The channel H is chosen here, because the precoder needs it and tags travel only
    downstream. `Channel` then applies it. Bytes wait until they fill a codeword; when the input
    ends, the last one is padded, and tagged so that `Receiver` drops the padding.

    Args:
        link: The link.
        precoder, es_n0_db: As in `UnitaryPrecoder` or `PowerPrecoder`: a name, a matrix or your own
            function.
        coherence, seed, channels: As in `ChannelState`: Rayleigh fading, or these channels.
        fec: A code, such as "ldpc-3/4" or "lattice-1/2". A codeword is 300 channel uses, unless the
            link was given a length.
        receiver: The one to precode for. A codebook picks by it, and "soft-if" needs its symbols
            pre-inverted. The default is a sweep's, by the code.

    >>> link, graph = Link(tx=2, rx=2, qam=64), gr.top_block()
    >>> source, sink = stock.vector_source_b(list(b"Hello")), stock.vector_sink_b()
    >>> graph.connect(source, Transmitter(link, seed=1), Channel(link, 60), Receiver(link), sink)
    >>> graph.run()
    >>> bytes(sink.data())
    b'Hello'
    """

    def __init__(
        self,
        link: Link,
        precoder: PrecoderChoice = "type2",
        es_n0_db: float | None = None,
        *,
        coherence: int = 100,
        seed: int | None = None,
        channels: ArrayLike | str | os.PathLike[str] | None = None,
        fec: str | None = None,
        receiver: ReceiverChoice | None = None,
    ) -> None:
        link, parts = _coded_link(link, fec)
        receiver = receiver or _usual_receiver(link, fec, precoder)
        self._state = ChannelState(link, coherence, seed, channels=channels)
        self._precoder = PowerPrecoder(link, precoder, es_n0_db, receiver)
        encoders = bits_to_symbols(link, fec)
        cutter = _Pad(encoders[0].inputs[0].size)
        chain = [cutter, _as_one("Transmitter", *encoders, self._state, self._precoder)]
        if parts > 1:
            size = self._precoder.outputs[0].item_bytes // parts
            chain.append(stock.vector_to_stream(size, parts))
        super().__init__([cutter, cutter.watcher], chain[-1:])
        self.connect(*chain)

    def set_precoder(self, precoder: PrecoderChoice) -> None:
        """Change P from the next codeword on."""
        self._precoder.set_precoder(precoder)

    def set_es_n0_db(self, es_n0_db: float | None) -> None:
        """Change the Es/N0 that the precoder is designed for."""
        self._precoder.set_es_n0_db(es_n0_db)

    def set_coherence(self, coherence: int) -> None:
        """Start a new channel, which lasts this many codewords."""
        self._state.set_coherence(coherence)


class Channel(Hierarchy):
    """Apply the channel that `Transmitter` tagged, and add noise: `SvdChannel` and `Awgn`.

    Args:
        link: The link.
        es_n0_db, seed: As in `Awgn`.

    >>> Channel(Link(), es_n0_db=20).set_es_n0_db(15)
    """

    def __init__(self, link: Link, es_n0_db: float = 25.0, seed: int | None = None) -> None:
        self._noise = Awgn(link, es_n0_db, seed)
        channel = _as_one("Channel", SvdChannel(link), self._noise)
        super().__init__([channel], [channel])

    def set_es_n0_db(self, es_n0_db: float) -> None:
        """Change the noise from the next codeword on."""
        self._noise.set_es_n0_db(es_n0_db)


class Receiver(Hierarchy):
    """Antenna samples in, bytes out: a receiver, and `QamDemapper` or the code's decoder.

    If the link has pilots, a `ChannelEstimator` goes first, and takes the place of the tags. Under
    an LDPC code, the first byte of each codeword whose checks fail is tagged `failed`.

    Args:
        link: The link.
        receiver: "if" (the paper's), "successive-if", "ml", "zf", "mmse", any other name
            that a sweep takes, or your own function as in `FunctionReceiver`. The default is
            "soft" under an "ldpc" or "conv" code, and else "successive-if".
        equalized: Add a second output, a plain stream of the equalised symbols. Not for "ml",
            nor for a function.
        mixes_iq: As in `ChannelEstimator`: needed for "type2-iq" on a link with pilots.
        fec: The transmitter's code. A lattice code takes the receivers "if" and "successive-if",
            and an "ldpc" or "conv" one "soft-if", "soft", "soft-fast" and "soft-mmse". None has
            equalised symbols.
        precoder: As in `ChannelEstimator`: over the air, a space-time code's or Y-code's name.

    >>> Receiver(Link(), "mmse").error is None
    True
    """

    def __init__(
        self,
        link: Link,
        receiver: ReceiverChoice | None = None,
        *,
        equalized: bool = False,
        mixes_iq: bool = False,
        fec: str | None = None,
        precoder: PrecoderChoice | None = None,
    ) -> None:
        link, parts = _coded_link(link, fec)
        if receiver is None:  # a sweep's, but `IfReceiver` is successive unless told
            usual = _usual_receiver(link, fec, precoder)
            receiver = "successive-if" if usual == "if" else usual
        entry = detector(receiver)
        blocks = samples_to_bits(link, fec, entry, equalized=equalized)
        if equalized and len(blocks[0].outputs) == 1:
            name = fec or entry.name
            raise ValueError(f"{name} has no equalised symbols: drop equalized, or use another")
        if link.pilots:
            blocks.insert(0, ChannelEstimator(link, mixes_iq=mixes_iq, precoder=precoder))
        decider = _as_one("Receiver", *blocks)
        decider.set_min_output_buffer(0, buffer_items(blocks[-1].outputs[0], _BUFFER_BITS))
        chain = [decider, _Unpad(blocks[-1].outputs[0].size), stock.pack_k_bits_bb(8)]
        if parts > 1:
            chain.insert(0, stock.stream_to_vector(blocks[0].inputs[0].item_bytes // parts, parts))
        symbols = stock.vector_to_stream(gr.sizeof_gr_complex, link.symbols)
        super().__init__(chain[:1], [chain[-1], symbols] if equalized else chain[-1:])
        self.connect(*chain)
        if equalized:
            self.connect((decider, 1), symbols)
        self._parts = blocks

    @property
    def mismatched(self) -> int:
        """How many codewords came while the samples did not fit the tagged channel and noise."""
        return sum(getattr(part, "mismatched", 0) for part in self._parts)

    @property
    def failed(self) -> int:
        """How many codewords have failed the checks of an LDPC code."""
        return sum(getattr(part, "failed", 0) for part in self._parts)


class RandomBits(Hierarchy):
    """Random bits, a codeword's worth an item, for `QamMapper` and `ErrorRate`.

    Args:
        link: The link.
        codewords: How many to give, or None for no end.
        seed: An integer, 0 too, repeats the bits, and None draws fresh ones.
    """

    def __init__(self, link: Link, codewords: int | None = None, seed: int | None = None) -> None:
        size = checked_link(link).bits
        never_zero = int(generator("RandomBits", seed).integers(1, 2**31))  # 0 means the clock
        chain = [analog.random_uniform_source_b(0, 2, never_zero), stock.stream_to_vector(1, size)]
        if codewords is not None:
            count = whole_number("codewords, unless None,", codewords, 1, 10**18)
            chain.append(stock.head(size, count))
        super().__init__([], chain[-1:])
        self.connect(*chain)


class _Pad(Leaf):
    """Cuts bytes into codewords, and pads the last. Its `watcher` must get the same bytes.

    The bytes form one run of bits, most significant first. Only the last codeword of a finite
    stream is padded, so results do not depend on the scheduler's calls.
    """

    def __init__(self, bits: int) -> None:
        super().__init__("Pad", [message_port(1)], [message_port(bits)])
        self._bits, self.watcher = bits, Watcher([message_port(1)], bits // 8 + 2)
        self.set_relative_rate(8, bits)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._set_buffers(_BUFFER_BITS)

    def start(self) -> bool:
        self._taken = 0  # bits of the next byte, which went into the last codeword
        return True

    def work(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        (octets,), (out,) = inputs, outputs
        given = 8 * len(octets) - self._taken
        is_the_end = given < self._bits and self.watcher.stops_at(self.nitems_read(0) + len(octets))
        count = min(1 if is_the_end else given // self._bits, len(out))
        flat = out[:count].reshape(-1)
        used = min(len(flat), given)
        flat[:] = np.unpackbits(octets, count=self._taken + len(flat))[self._taken :]
        if used < len(flat):
            last = self.nitems_written(0) + count - 1
            self.add_item_tag(0, last, pmt.intern(_PADDING), pmt.from_long(len(flat) - used))
        self._pass_tags(used)
        whole, self._taken = divmod(self._taken + used, 8)
        self.consume_each(whole)
        return int(count)

    def _pass_tags(self, used: int) -> None:
        places = collections.defaultdict(list)
        for tag in self.get_tags_in_window(0, 0, used // 8 + 2):
            bit = 8 * (tag.offset - self.nitems_read(0)) - self._taken
            if not 0 <= bit < used or str(tag.key) in _OWN_KEYS:  # or the link would read it
                continue
            index, place = divmod(bit, self._bits)
            offset = self.nitems_written(0) + index
            self.add_item_tag(0, offset, tag.key, tag.value, tag.srcid)
            places[offset].append((str(tag.key), place))
        for offset, pairs in places.items():
            self.add_item_tag(0, offset, pmt.intern(_PLACES), pmt.to_pmt(pairs))


class _Unpad(Leaf):
    """Drops the padding and the link's own tags, and puts other tags back on their bits."""

    def __init__(self, bits: int) -> None:
        super().__init__("Unpad", [message_port(bits)], [message_port(1)])
        self._bits = bits
        self.set_relative_rate(bits, 1)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.set_output_multiple(bits)  # room for a whole codeword
        self._set_buffers(_BUFFER_BITS)

    def work(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        (codewords,), (out,) = inputs, outputs
        count = min(len(codewords), len(out) // self._bits)
        ends = self.get_tags_in_window(0, 0, count, pmt.intern(_PADDING))
        if ends:  # stop there, in case another stream follows
            count = ends[0].offset - self.nitems_read(0) + 1
        size = count * self._bits - (pmt.to_long(ends[0].value) if ends else 0)
        out[:size, 0] = codewords[:count].reshape(-1)[:size]
        self._pass_tags(count)
        self.consume_each(count)
        return int(size)

    def _pass_tags(self, count: int) -> None:
        places = collections.defaultdict(list)
        for tag in self.get_tags_in_window(0, 0, count, pmt.intern(_PLACES)):
            for key, place in pmt.to_python(tag.value):
                places[tag.offset, key].append(place)
        for tag in self.get_tags_in_window(0, 0, count):
            if (key := str(tag.key)) not in _OWN_KEYS:
                start = self.nitems_written(0) + (tag.offset - self.nitems_read(0)) * self._bits
                waiting = places[tag.offset, key]
                place = waiting.pop(0) if waiting else 0
                self.add_item_tag(0, start + place, tag.key, tag.value, tag.srcid)
