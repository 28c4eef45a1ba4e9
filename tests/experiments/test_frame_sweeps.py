"""Packet error rates through the channel emulator."""

import math

import numpy as np
import pytest

from gr_upif import phy, wifi
from gr_upif.cli import main
from gr_upif.experiments import plot, read_results, sweep_frames
from gr_upif.phy.channels import Emulator

SHORT = {"frame_bytes": 60, "errors": 0, "seed": 1, "workers": 1}


def counts(curve):
    return [(point.codewords, point.codeword_errors, point.bit_errors) for point in curve.points]


def test_the_rate_is_that_of_a_plain_loop_over_the_air():
    frames, rng = 300, np.random.default_rng(5)
    air = Emulator(2, 2, snr_db=13, carrier_offset_hz=50e3, seed=5)
    lost = 0
    for _ in range(frames):
        psdu = wifi.append_fcs(rng.bytes(56))
        lost += [f.psdu for f in wifi.receive(air.burst(wifi.transmit(psdu, 11)))] != [psdu]
    (point,) = sweep_frames(11, 13, carrier_offset_hz=50e3, frames=frames, **SHORT).points
    assert 0.05 < point.cer < 0.6
    assert abs(point.cer - lost / frames) < 3 * math.sqrt(2 * point.cer * (1 - point.cer) / frames)


def test_the_axes_count_the_whole_frame():
    (point,) = sweep_frames(11, 40, frames=1, **SHORT).points
    samples = len(wifi.transmit(bytes(60), 11))
    assert (point.snr_db, point.ser) == (pytest.approx(40), None)
    assert point.throughput == 480 / samples
    assert point.eb_n0_db == pytest.approx(40 - 10 * math.log10(480 / samples))


def test_half_the_bits_of_a_frame_that_is_not_found_are_wrong():
    (point,) = sweep_frames(0, -30, frames=3, **SHORT).points
    assert (point.cer, point.ber) == (1, 0.5)


def test_steering_one_stream_from_four_antennas_gains():
    results = sweep_frames(3, 9, ["none", "svd"], tx=4, frames=60, **SHORT)
    plain, steered = (point.cer for point in results.points)
    assert steered < plain / 3


def test_a_users_own_schemes_meet_the_same_frames():
    def plain(channels, streams, noise_variance):
        return np.broadcast_to(np.eye(2), (len(channels), 2, 2))

    def forcing(received, channel, qam, noise_variance):
        return phy.detect_linear(received, channel, qam)

    only_entry = np.eye(2)[np.newaxis]  # "none" would keep the streams' cyclic shifts
    results = sweep_frames(11, 15, [only_entry, plain], ["zf", forcing], frames=16, **SHORT)
    assert results.points[0].codeword_errors
    assert len({tuple(counts(curve)) for curve in results.curves}) == 1


def test_measured_channels_keep_their_own_gains():
    """Of three equal cables, one is 60 dB weaker and one is cut."""
    channels = np.array([1, 1e-3, 0])[:, None, None, None] * np.ones((56, 1, 1))
    (point,) = sweep_frames(1, 20, channels=channels, dc_db=-30, frames=12, **SHORT).points
    assert point.codeword_errors == 8


def test_a_sweep_resumes_and_runs_on_a_cluster(tmp_path):
    from distributed import LocalCluster

    options = SHORT | {"workers": None, "clock_ppm": 20, "evm_db": -30, "out": tmp_path / "r.csv"}
    sweep_frames(11, 12, frames=11, **options)
    where = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with LocalCluster(n_workers=1, threads_per_worker=2, **where) as cluster:
        resumed = sweep_frames(11, 12, frames=40, scheduler=cluster.scheduler_address, **options)
    assert resumed.points[0].codeword_errors
    assert resumed == read_results(options["out"])
    assert resumed == sweep_frames(11, 12, frames=40, **options | {"out": None})
    with pytest.raises(ValueError, match=r"different sweep \(clock_ppm"):
        sweep_frames(11, 12, frames=40, **options | {"clock_ppm": 0})


def test_the_command_and_the_plot_speak_of_frames(tmp_path, capsys):
    out = tmp_path / "r.csv"
    flags = "--mcs 0 --rx 2 --bytes 30 --profile flat --cfo -50e3 --snr -9,30 --frames 4"
    assert main(["sweep", *flags.split(), "--seed", "1", "--out", str(out)]) == 0
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("MCS 0", "frames", "SNR at PER 0.1", "flat"))
    assert [point.cer for point in read_results(out).points] == [1, 0]
    axes = plot(out)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("SNR (dB)", "Packet error rate")
    with pytest.raises(ValueError, match="flat fading"):
        plot(out, outage=True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--mcs 32", "mcs must be"),
        ("--mcs 11 --rx 1", "rx, at MCS 11, must be"),
        ("--mcs 11 --bytes 4", "--bytes must be"),
        ("--mcs 11 --qam 64", "--qam does not apply"),
        ("--mcs 11 --rare", "--rare does not apply"),
        ("--mcs 11 --precoder type2-iq", "complex matrix"),
        ("--mcs 11 --profile flat --delay-spread 10", "--delay-spread is for the profiles tdl-a"),
        ("--mcs 11 --doppler 1e6", "--doppler must be"),
        ("--mcs 11 --channels missing.npy", "missing.npy"),
        ("--cfo 10", "--cfo does not apply to codewords on flat fading: it is for 802.11n frames"),
    ],
)
def test_what_does_not_fit_is_refused_by_name(flags, message, capsys):
    assert main(["sweep", *flags.split()]) == 1
    assert message in capsys.readouterr().err
