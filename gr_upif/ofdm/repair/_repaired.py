"""The repairs that need only the preamble, in the order that undoes a radio's faults."""

from dataclasses import replace

import numpy as np

from gr_upif.ofdm._bursts import CEILING, Bursts, Repair
from gr_upif.ofdm._offsets import measure_offsets
from gr_upif.ofdm.repair._interference import separating_rotation, subcarrier_weights
from gr_upif.ofdm.repair._iq_imbalance import cancel_images
from gr_upif.ofdm.repair._spurs import cancel_spurs

READS_PAST = 64  # samples after the burst, where a drifting signal may end

_BEFORE = 256  # samples ahead of the burst, which help to measure a spur
_CLEAR_SNR = 10.0  # from which a repaired preamble gives the better CFO
_MOST_CFO_ERROR = 0.005  # beyond which it is an interferer's


def repaired(burst: Bursts, length: int) -> Bursts | None:
    """A burst of this length without spurs, I/Q images and interference, or None if it has none."""
    start, offsets = int(burst.starts[0]), burst.offsets
    first, starts = start - _BEFORE, np.array([_BEFORE])
    scales = np.sqrt(offsets.power[0]) * (offsets.noise[0] > 0)
    gains = np.divide(1, scales, out=np.zeros_like(scales), where=scales > 0)
    raw = burst.samples[:, first - burst.first : start + length + READS_PAST - burst.first]
    wide = (raw - offsets.dc[0][:, None]) * gains[:, None]
    samples = np.where(abs(wide) < CEILING**0.5, wide, 0).astype(np.complex64)
    cfos = offsets.cfo[0]
    spur_errors = cancel_spurs(samples)
    is_changed = cancel_images(samples, _BEFORE, cfos)
    cfo = np.median(cfos, keepdims=True)
    if np.ptp(cfos):  # antennas must turn together before they are mixed
        samples *= np.exp(1j * np.outer(cfo - cfos, np.arange(samples.shape[1]) - _BEFORE))
    unmixing = np.diag(scales).astype(np.complex64)
    if (rotation := separating_rotation(samples, _BEFORE, float(cfo[0]))) is not None:
        samples, unmixing, is_changed = rotation.conj().T @ samples, unmixing @ rotation, True
    offsets = measure_offsets(samples, starts, cfo)
    if offsets.snr[0] < _CLEAR_SNR or abs(offsets.cfo - cfo).max() > _MOST_CFO_ERROR:
        offsets = measure_offsets(samples, starts, cfo, True)
    better = Bursts(samples, first, first + samples.shape[1], burst.starts, offsets)
    weights = subcarrier_weights(better, length, spur_errors)
    if not is_changed and weights is None:
        return None
    return replace(better, repair=Repair(unmixing, weights))
