import copy
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import Link, switch, whole_number
from gr_upif._types import Array
from gr_upif.blocks._feedback import Issuer
from gr_upif.blocks._ports import samples_port
from gr_upif.blocks._states import Key, map_names
from gr_upif.lattice import ReductionChoice
from gr_upif.ofdm import FeedbackReporter, refine_frame, subcarriers_of
from gr_upif.phy.channels import CovarianceEstimator, Estimator, OffsetEstimator
from gr_upif.phy.detection import ReceiverChoice, detector
from gr_upif.phy.precoding import PrecoderChoice, cheapest, codebook_of, entry_costs, precoder_entry
from gr_upif.stream import Block, Column, ItemError, joined

MAX_AVERAGE = 1_000_000


class ChannelEstimator(Block):
    """Strip the pilots, and tag each item's `effective_channel` and `noise_variance` from them.

    The estimates are least squares, from the samples alone. The variance includes the error of
    the channel's estimate. If the link has sounding pilots, their estimate of the physical
    channel H goes out on the `feedback` message port, for `UnitaryPrecoder`.

    On a link with `subcarriers` it works a frame at a time, and behind `OfdmDemodulator` or
    `SubcarrierDemapper` it smooths across them. Given the `precoder` there, it chooses U and A
    itself, feeds them back under a number, and tags as `integers` the A that each burst names.

    Args:
        link: A link with pilots.
        average: Items to average over. Averaging starts afresh when the channel changes by
            more than noise explains.
        mixes_iq: Estimate a real matrix of twice the size, as "type2-iq" needs. It takes more
            than 2·streams pilots.
        covariance: Also tag the `noise_covariance`, for a `Whitener`. It takes at least
            streams + rx pilots.
        remove_dc: Estimate each antenna's DC offset, and subtract it. It takes one more pilot.
        codebook: Feed back, in place of H, the index of its entry that suits `receiver` best.
        receiver: What follows. For "soft-if", or a function that takes `integers`, A is fed back.
        reduction: How that A is chosen, as in `IfReceiver`.
        groups: Over OFDM, send one message a frame, with a value for each of this many
            groups of the link's `subcarriers` (52 if it names none). 0 makes each subcarrier a
            group or, if the link names none, gives each item a message.
        precoder: The transmitter's. Space-time codes and Y-codes need it where no `symbol_map` tag
            comes from there, as over the air. It also implies `mixes_iq`.

    >>> import gr_upif as upif
    >>> link = upif.Link(tx=1, rx=1, qam=4, pilots=4)
    >>> sent = upif.Pipeline(upif.QamMapper(link)).run([1, 1]).items
    >>> channel, noise = upif.Pipeline(ChannelEstimator(link)).run(3 * sent).tags
    >>> channel.key, channel.value.real.round(3).tolist()
    ('effective_channel', [[3.0]])
    """

    writes: tuple[str, ...] = (Key.EFFECTIVE_CHANNEL, Key.NOISE_VARIANCE)

    def __init__(
        self,
        link: Link,
        average: int = 1,
        *,
        mixes_iq: bool = False,
        covariance: bool = False,
        remove_dc: bool = False,
        codebook: str | ArrayLike | None = None,
        receiver: ReceiverChoice = "if",
        reduction: ReductionChoice = "lll",
        groups: int = 0,
        precoder: PrecoderChoice | None = None,
    ) -> None:
        self._link = self.adopt_link(link)
        average = whole_number("average", average, 1, MAX_AVERAGE)
        mixes_iq = switch("mixes_iq", mixes_iq)
        self._precoder = None if precoder is None else precoder_entry(precoder, link)
        mixes_iq |= bool(self._precoder and self._precoder.mixes_iq)
        if not mixes_iq:
            self.reads = (Key.EFFECTIVE_CHANNEL,)  # to catch a forgotten mixes_iq
        covariance = switch("covariance", covariance)
        remove_dc = switch("remove_dc", remove_dc)
        least = link.streams * (2 if mixes_iq else 1) + (link.rx if covariance else 1) + remove_dc
        if link.pilots < least:
            raise ValueError(
                f"the link has {link.pilots} pilots, but needs at least {least}."
                f" Try Link(..., pilots={max(4 * link.streams, 2 * least if covariance else 0)})"
            )
        self.inputs = (samples_port(link.rx, link.uses),)
        self.outputs = (samples_port(link.rx, link.length),)
        sizes = link.pilots, link.rx, link.streams
        self._effective = (CovarianceEstimator if covariance else Estimator)(
            *sizes, average, mixes_iq
        )
        self._dc = OffsetEstimator(*sizes, mixes_iq) if remove_dc else None
        if covariance:
            self.writes += (Key.NOISE_COVARIANCE,)
        self._estimated = self.writes
        self._may_smooth = average == 1
        if self._precoder:
            self.writes += (Key.SYMBOL_MAP,)
        self._receiver = detector(receiver).with_options(reduction=reduction)
        self._set_feedback(codebook, whole_number("groups", groups, 0, subcarriers_of(link)))
        if link.sounding:
            self.message_out = Key.FEEDBACK
            self._physical = Estimator(link.sounding, link.rx, link.tx, average, False)
        self._has_frames = bool(groups or link.subcarriers)
        if self._has_frames:
            self.frame, self.ends = subcarriers_of(link), (Key.FEEDBACK_NUMBER, Key.SUBCARRIERS)
            self.reads += (*self.ends, Key.BURST, Key.LOST_BURST)
        self._told: dict[str, Any] = {}  # the last of each of those tags

    def _set_feedback(self, codebook: str | ArrayLike | None, groups: int) -> None:
        link, entry = self._link, self._precoder
        if (codebook is not None or groups) and not link.sounding:
            raise ValueError("a codebook and groups are for feedback: give the link sounding")
        self._codebook = None if codebook is None else codebook_of(codebook, link)
        self._issuer, self._reporter = None, None
        if not (link.sounding and (count := groups or link.subcarriers)):
            return
        is_plain = entry and not (entry.maps_symbols or entry.pre_inversion)
        if entry and is_plain and link.subcarriers and codebook is None:
            self._issuer = Issuer(link, entry, self._receiver, count)
            self.writes += (Key.INTEGERS, Key.OPEN_LOOP) if self._issuer.pre_inverts else ()
        else:
            self._reporter = FeedbackReporter(link, count, codebook, self._receiver)

    def conflict(self, upstream: Sequence[Block]) -> str | None:
        for block in upstream if Key.INTEGERS in self.writes else ():
            if Key.INTEGERS in block.writes and Key.FEEDBACK_NUMBER not in block.writes:
                name = type(block).__name__
                return f"it chooses A, but {name} chooses its own: give that feedback=True"
        return None

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        link = self._link
        real_size = 4 * link.rx * link.streams
        for key, places, values in columns:
            if key == Key.EFFECTIVE_CHANNEL and np.asarray(values[-1], object).size == real_size:
                raise ItemError(places[-1], "the precoder mixes I and Q, so set mixes_iq=True")
        cuts = link.rx * link.sounding, link.rx * (link.sounding + link.pilots)
        samples = inputs[0]
        if self._dc:
            samples = samples - np.tile(self._dc.update(samples[:, slice(*cuts)]), link.uses)
        sounding, pilots, outputs[0][:] = np.split(samples, cuts, axis=1)
        offsets = np.arange(len(pilots), dtype=np.int64)
        effective, variances, *_ = estimates = self._effective.update(pilots)
        written = [Column(k, offsets, v) for k, v in zip(self._estimated, estimates, strict=True)]
        if self._precoder and self._precoder.maps_symbols:
            written.append(Column(Key.SYMBOL_MAP, offsets, map_names(self._precoder, len(offsets))))
        physical = self._physical.update(sounding)[0] if link.sounding else None
        if self._has_frames:
            return written + self._by_frame(effective, variances, physical, columns)
        if physical is None:
            return written
        if self._codebook is not None:
            physical = cheapest(entry_costs(physical, self._codebook, variances, self._receiver))
        return [*written, Column(Key.FEEDBACK, offsets, physical)]

    def compile(self) -> None:
        super().compile()
        ours = self._receiver.is_builtin and (not self._precoder or self._precoder.is_builtin)
        if self._has_frames and ours:
            twin, inputs = copy.deepcopy(self), self.inputs[0].empty(self.frame)
            inputs[:] = np.exp(1j * np.arange(inputs.shape[1]) ** 2)
            twin._told = {Key.SUBCARRIERS: np.arange(self.frame), Key.FEEDBACK_NUMBER: 1}
            twin.position = 0
            for _ in range(2):  # the second has the first's feedback
                twin.work([inputs], [self.outputs[0].empty(self.frame)], [])

    def _by_frame(
        self, effective: Array, variances: Array, physical: Array | None, columns: list[Column]
    ) -> list[Column]:
        count, written = len(effective), []
        starts = [
            at for c in columns if c.key in (Key.BURST, Key.LOST_BURST) for at in c.offsets.tolist()
        ]
        cuts = {0, count, *range(-self.position % self.frame, count, self.frame), *starts}
        for start, stop in itertools.pairwise(sorted(cuts)):
            self._hear(columns, start)
            rows, first = slice(start, stop), (self.position + start) % self.frame
            sounded = None if physical is None else physical[rows]
            new = self._one_frame(first, effective[rows], variances[rows], sounded)
            written += [column.shifted(start) for column in new]
        self._hear(columns, count)
        return joined(written)

    def _hear(self, columns: list[Column], item: int) -> None:
        """Note what the tags have told by this item."""
        for key, offsets, values in columns:
            if key in self.ends and (index := offsets.searchsorted(item, side="right")):
                value = np.asarray(values[index - 1])
                shape = (self.frame,) if key == Key.SUBCARRIERS else ()
                if value.dtype.kind not in "iu" or value.shape != shape:
                    wanted = f"{self.frame} whole numbers" if shape else "a whole number"
                    raise ItemError(offsets[index - 1], f"the {key!r} tag must be {wanted}")
                self._told[key] = value if shape else int(value)

    def _one_frame(
        self, first: int, effective: Array, variances: Array, physical: Array | None
    ) -> list[Column]:
        """Better the estimates in place, and give A and the message. It may be part of a frame."""
        issuer, count, written = self._issuer, len(effective), []
        number = self._told.get(Key.FEEDBACK_NUMBER, 0)
        sent = issuer.sent.get(number) if issuer else None
        if issuer and issuer.pre_inverts:
            chosen = sent.integers if sent else None
            each = issuer.identities(self.frame) if chosen is None else chosen
            written.append(Column(Key.INTEGERS, np.arange(count), each[first : first + count]))
            written.append(Column(Key.OPEN_LOOP, np.zeros(1, np.int64), np.array([chosen is None])))
        if count == self.frame and effective.any():  # a lost frame is all zeros
            if self._may_smooth and Key.SUBCARRIERS in self._told:
                known = effective, variances, physical, sent.precoders if sent else None
                effective[:], variances[:], physical = refine_frame(
                    self._link, *known, self._told[Key.SUBCARRIERS]
                )
            if physical is not None and physical.any(axis=(1, 2)).all():
                message: Array | list[Any]
                if self._reporter:
                    message = self._reporter.message(physical, variances.mean())[np.newaxis]
                elif issuer:
                    message = [issuer.message(number, effective, variances, physical)]
                written.append(Column(Key.FEEDBACK, np.array([count - 1]), message))
        if issuer and issuer.pre_inverts and number and not sent:
            effective[:] = 0  # under an A that we do not know, as after a restart, nothing is heard
        return written
