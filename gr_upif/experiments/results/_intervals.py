"""95% intervals for a codeword error rate."""

import math

from scipy.special import betaincinv, gammaincinv

from gr_upif.experiments.trials import Tally

_TAIL = 0.025
# Short of these, a few heavy weights carry the estimate, and heavier ones are probably unseen.
_MIN_EFFECTIVE_ERRORS = 30
_MAX_WEIGHT_SHARE = 0.1


def counted_interval(
    tally: Tally, coherence: int, channel_count: int | None = None
) -> tuple[float, float]:
    """Clopper and Pearson's interval, widened for errors that come in bursts.

    Each end supposes one more coherence interval, all right or all wrong, and fits a beta law
    to the mean and variance over intervals. With a channel for each codeword it is exact.

    A set of channels that is replayed more than once is still only so many samples of its
    population, however many codewords meet each.
    """
    errors, size = tally.codeword_errors, min(coherence, tally.codewords)
    total, squares = tally.codewords + size, tally.burst_squares

    def quantile(errors: int, squares: int, level: float) -> float:
        if errors in (0, total):
            return errors / total
        # The variance, over that of independent errors.
        inflation = max((squares * total - errors**2 * size) / (errors * (total - errors)), 1)
        return float(betaincinv(errors / inflation, (total - errors) / inflation, level))

    low, high = (
        quantile(errors, squares, _TAIL),
        quantile(errors + size, squares + size**2, 1 - _TAIL),
    )
    if channel_count and 1 < channel_count < tally.codewords / coherence:
        wrong = channel_count * errors / tally.codewords
        if errors:
            low = min(low, float(betaincinv(wrong, channel_count - wrong + 1, _TAIL)))
        if errors < tally.codewords:
            high = max(high, float(betaincinv(wrong + 1, channel_count - wrong, 1 - _TAIL)))
    return low, high


def weighted_interval(tally: Tally) -> tuple[float, float]:
    """Fay and Feuer's gamma interval: the upper end supposes one more of the largest weight."""
    if not tally.weight_norm:
        return 0.0, 1.0

    def quantile(total: float, norm: float, level: float) -> float:
        shape = (total / norm) ** 2
        return min(float(gammaincinv(shape, level)) / shape * total / tally.codewords, 1.0)

    total, norm, largest = tally.weight_sum, tally.weight_norm, tally.weight_max
    return quantile(total, norm, _TAIL), quantile(
        total + largest, math.hypot(norm, largest), 1 - _TAIL
    )


def has_even_weights(tally: Tally) -> bool:
    return (
        tally.weight_norm > 0
        and tally.effective_errors >= _MIN_EFFECTIVE_ERRORS
        and tally.weight_max <= _MAX_WEIGHT_SHARE * tally.weight_sum
    )
