from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gr_upif._settings import Link, switch, whole_number
from gr_upif._types import Array
from gr_upif.blocks._feedback import FrameFeedback
from gr_upif.blocks._ports import check_link, samples_port
from gr_upif.blocks._states import (
    EFFECTIVE_CHANNEL,
    FEEDBACK,
    NOISE_COVARIANCE,
    NOISE_VARIANCE,
    SYMBOL_MAP,
    map_names,
)
from gr_upif.ofdm import FeedbackReporter, subcarriers_of
from gr_upif.phy.channels import CovarianceEstimator, Estimator, OffsetEstimator
from gr_upif.phy.detection import ReceiverChoice, detector
from gr_upif.phy.precoding import PrecoderChoice, cheapest, codebook_of, entry_costs, precoder_entry
from gr_upif.stream import Block, Column, ItemError

MAX_AVERAGE = 1_000_000


class ChannelEstimator(Block):
    """Strip the pilots, and tag each item's `effective_channel` and `noise_variance` from them.

    The estimates are least squares, from the samples alone. The variance includes the error of
    the channel's estimate. If the link has sounding pilots, their estimate of the physical
    channel H goes out on the `feedback` message port, for `UnitaryPrecoder`.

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
        groups: Over OFDM, send one message a frame, with an H or an index for each of this many
            groups of the link's `subcarriers` (52 if it names none). 0 makes each subcarrier a
            group or, if the link names none, gives each item a message.
        precoder: The transmitter's, to tag its `symbol_map` where no tag comes from there, as over
            the air. Space-time codes and Y-codes need it there. It also implies `mixes_iq`.

    >>> import gr_upif as upif
    >>> link = upif.Link(tx=1, rx=1, qam=4, pilots=4)
    >>> sent = upif.Pipeline(upif.QamMapper(link)).run([1, 1]).items
    >>> channel, noise = upif.Pipeline(ChannelEstimator(link)).run(3 * sent).tags
    >>> channel.key, channel.value.real.round(3).tolist()
    ('effective_channel', [[3.0]])
    """

    writes: tuple[str, ...] = (EFFECTIVE_CHANNEL, NOISE_VARIANCE)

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
        groups: int = 0,
        precoder: PrecoderChoice | None = None,
    ) -> None:
        self._link = check_link(self, link)
        average = whole_number("ChannelEstimator: average", average, 1, MAX_AVERAGE)
        mixes_iq = switch("ChannelEstimator: mixes_iq", mixes_iq)
        with self.checking_arguments():
            self._precoder = None if precoder is None else precoder_entry(precoder, link)
        mixes_iq |= bool(self._precoder and self._precoder.mixes_iq)
        self.reads = () if mixes_iq else (EFFECTIVE_CHANNEL,)  # to catch a forgotten mixes_iq
        covariance = switch("ChannelEstimator: covariance", covariance)
        remove_dc = switch("ChannelEstimator: remove_dc", remove_dc)
        least = link.streams * (2 if mixes_iq else 1) + (link.rx if covariance else 1) + remove_dc
        if link.pilots < least:
            raise ValueError(
                f"ChannelEstimator: the link has {link.pilots} pilots, but needs at least {least}."
                f" Try Link(..., pilots={max(4 * link.streams, 2 * least if covariance else 0)})"
            )
        self.inputs = (samples_port(link.rx, link.uses),)
        self.outputs = (samples_port(link.rx, link.length),)
        sizes = link.pilots, link.rx, link.streams
        self._effective = (CovarianceEstimator if covariance else Estimator)(
            *sizes, average, mixes_iq
        )
        self._dc = OffsetEstimator(*sizes, mixes_iq) if remove_dc else None
        self._estimated = self.writes + (NOISE_COVARIANCE,) * covariance
        self.writes = self._estimated + (SYMBOL_MAP,) * bool(self._precoder)
        with self.checking_arguments():
            self._codebook = None if codebook is None else codebook_of(codebook, link)
            self._receiver = detector(receiver)
            self._frames = None
            groups = whole_number("groups", groups, 0, subcarriers_of(link))
            if count := groups or (link.sounding and link.subcarriers):
                self._frames = FrameFeedback(
                    link, FeedbackReporter(link, count, codebook, receiver)
                )
            if (codebook is not None or groups) and not link.sounding:
                raise ValueError("a codebook and groups are for feedback: give the link sounding")
        if link.sounding:
            self.message_out = FEEDBACK
            self._physical = Estimator(link.sounding, link.rx, link.tx, average, False)

    def work(
        self, inputs: Sequence[Array], outputs: Sequence[Array], columns: list[Column]
    ) -> list[Column]:
        link = self._link
        for _, places, values in columns:
            if np.asarray(values[-1], object).size == 4 * link.rx * link.streams:
                raise ItemError(places[-1], "the precoder mixes I and Q, so set mixes_iq=True")
        cuts = link.rx * link.sounding, link.rx * (link.sounding + link.pilots)
        samples = inputs[0]
        if self._dc:
            samples = samples - np.tile(self._dc.update(samples[:, slice(*cuts)]), link.uses)
        sounding, pilots, outputs[0][:] = np.split(samples, cuts, axis=1)
        offsets = np.arange(len(pilots), dtype=np.int64)
        estimates = zip(self._estimated, self._effective.update(pilots), strict=True)
        written = [Column(key, offsets, values) for key, values in estimates]
        if self._precoder and self._precoder.maps_symbols:
            written.append(Column(SYMBOL_MAP, offsets, map_names(self._precoder, len(offsets))))
        if link.sounding:
            written += self._messages(self._physical.update(sounding)[0], written[1])
        return written

    def restart(self) -> None:
        if self._frames and self._link.subcarriers:
            self._frames.start_frame()

    def compile(self) -> None:
        super().compile()
        if self._frames:
            self._frames.reporter.compile()

    def _messages(self, channels: Array, noise: Column) -> list[Column]:
        variances = np.asarray(noise.values)
        if self._frames:
            return self._frames.update(channels, variances)
        if self._codebook is None:
            return [Column(FEEDBACK, noise.offsets, channels)]
        costs = entry_costs(channels, self._codebook, variances, self._receiver)
        return [Column(FEEDBACK, noise.offsets, cheapest(costs))]
