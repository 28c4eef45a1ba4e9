from gr_upif.blocks._precoder import PrecodingBlock
from gr_upif.phy.precoding import PRECODERS, Precoder


class UnitaryPrecoder(PrecodingBlock):
    """Send U·X, with U = V·P for the channel H = W·Σ·Vʰ, and tag each `precoder` U.

    Args:
        link: The link. Its sounding pilots go out ahead of each item, without precoding.
        precoder: P, by name or as a unitary matrix, or a function that gives U from
            `channels` (count, rx, tx), `streams` and `noise_variance`.
            "none": U = I, which needs no channel. "svd": P = I.
            "type1": the P of largest minimum distance for each channel, up to four streams.
            "type2": a fixed rotation of full diversity. "type2-iq": the same across I and Q.
            "xcode", "xprecoder": subchannels rotated in pairs, by a fixed or the best angle.
            "alamouti", "golden", "perfect": space-time codes for one stream on two antennas, and
            of full rate for two, and up to four. They need no channel, and tag the `symbol_map`.
            "codebook-1" to "codebook-8", 3GPP's "nr-codebook", or a stack (entries, tx, streams):
            U is the entry that suits the receiver best.
        es_n0_db: The Es/N0 that "type1" and pre-inversion are designed for, and that gives a
            function its `noise_variance`, which is None without it.
        receiver: Whose criterion picks from a codebook, given H. With "soft-if" the block also
            chooses A for H·U, pre-inverts the symbols, and tags A as `integers`.
        feedback: Take H, a codebook's index, or the estimator's own U and A from the `feedback`
            message port instead of `channel` tags. Until the first message, V = I and A = I, or
            the index is 0. On a link with subcarriers, a message takes effect with the next frame,
            whose `feedback_number` is tagged, and an A lapses after 100 frames without news.

    >>> import gr_upif as upif
    >>> link = upif.Link(tx=2, rx=2, length=1)
    >>> tags = [upif.Tag(0, "channel", [[1, 0], [0, 2]])]
    >>> upif.Pipeline(UnitaryPrecoder(link, "svd")).run([[1, 0]], tags).items.tolist()
    [[0j, (1+0j)]]
    """

    def _check_entry(self, entry: Precoder) -> None:
        if not entry.is_unitary:
            other = "" if entry.name in PRECODERS else ", or orthonormalise it"
            raise ValueError(
                f"the precoder {entry.name} is not unitary: use PowerPrecoder, which loads power"
                f" unevenly{other}"
            )
