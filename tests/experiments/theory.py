"""Error rates by quadrature, which owe nothing to the package."""

import math

from scipy import integrate, stats


def qpsk_cer(es_n0_db, gain, symbols=1):
    """4-QAM codewords on one subchannel whose power gain has the law `gain`."""
    snr = 10 ** (es_n0_db / 10)

    def integrand(x):  # x is the received SNR
        wrong = -math.expm1(2 * symbols * stats.norm.logcdf(math.sqrt(x)))
        return wrong * gain.pdf(x / snr) / snr

    return integrate.quad(integrand, 0, 200, points=[0.1, 1, 10, 50], epsabs=0, epsrel=1e-6)[0]


def agree(point, cer, codewords=math.inf):
    """Within four standard errors of a rate that is exact, or counted over `codewords`."""
    own = (point.cer_high - point.cer_low) / 3.92
    return abs(point.cer - cer) <= 4 * math.sqrt(own**2 + cer * (1 - cer) / codewords)
