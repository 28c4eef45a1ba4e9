"""The flags of `send`, `air`, `receive`, `inspect` and `compile`."""

import argparse
from importlib import import_module
from typing import Any

from gr_upif._settings import FRAMES, Impairments, Propagation, declared
from gr_upif.cli._signals import tidy_when_killed
from gr_upif.cli._values import add_parameter_flags, count, counts, number

WRITTEN_FORMATS = ("complex64", "int16", "int8")
FORMATS = (*WRITTEN_FORMATS, "uint8", "complex128", "complex64-be", "int16-be")
_FADING = {name: each for name, each in declared(Propagation, FRAMES).items() if name != "profile"}
AIR_PARAMETERS = _FADING | declared(Impairments, FRAMES)
_EVERYDAY = ("delay_spread_ns", "doppler_hz", "carrier_offset_hz", "clock_ppm")


def add_commands(subparsers: Any) -> None:
    for add in _add_send, _add_air, _add_receive, _add_inspect, _add_compile:
        add(subparsers)


@tidy_when_killed()
def _run(arguments: argparse.Namespace) -> int:
    """Each command has a module of its name, which imports NumPy and so waits until it is used."""
    return int(import_module(f"gr_upif.cli._{arguments.command}").run(arguments))


def _add_send(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "send",
        help="turn a file into the samples of 802.11n frames",
        description="Cut a file into 802.11 frames, and write their samples at 20 MS/s.",
        epilog="example: gr-upif send photo.jpg --mcs 11 --out sent",
    )
    parser.set_defaults(run=_run)
    add = parser.add_argument
    add("file", metavar="FILE")
    _add_output_flags(parser)
    add("--format", choices=WRITTEN_FORMATS, help="(default: by the ending, or complex64)")
    rate = parser.add_mutually_exclusive_group().add_argument
    rate("--mcs", type=count, help="0 to 31, on MCS // 8 + 1 antennas (default: 11)")
    rate("--legacy-mbps", type=count, metavar="MBPS", help="802.11a instead: 6 to 54")
    add("--short-guard", action="store_true", help="a guard interval of 400 ns, not 800")
    add("--ldpc", action="store_true", help="the LDPC code, not the convolutional one")
    add("--bytes", type=count, default=1000, help="of the file in each frame (default: 1000)")
    add("--gap", type=count, default=320, metavar="SAMPLES", help="between frames (default: 320)")
    add("--repeat", type=count, default=1, metavar="TIMES", help="send the whole file this often")


def _add_air(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "air",
        help="pass samples through the channel emulator",
        description="Add multipath, fading, a radio's faults and noise to a recording.",
        usage="%(prog)s RECORDING... --out RECORDING [options]",
        epilog="example: gr-upif air sent --snr 25 --cfo 50e3 --seed 1 --out received",
    )
    parser.set_defaults(run=_run, snr_db=30.0)
    _add_output_flags(parser)
    add = parser.add_argument_group("the link").add_argument
    snr = "an antenna's mean signal over its noise in the bandwidth (default: 30)"
    add("--snr", dest="snr_db", type=number, metavar="DB", help=snr)
    add(
        "--channel",
        default="tdl-a",
        help="tdl-a (the default) to tdl-e, flat, cable, or a .npy of (count, subcarriers, rx, tx)",
    )
    add("--rx", type=count, metavar="ANTENNAS", help="1 to 8 (default: as many as transmit)")
    add("--renew", action="store_true", help="a new channel for each frame, as a file always gives")
    add_parameter_flags(add, [AIR_PARAMETERS[name] for name in _EVERYDAY])
    add("--seed", type=count, help="repeats a run (default: a fresh one, which is printed)")
    _add_recording_flags(parser)
    for title, kind in ("more about the fading", Propagation), ("a radio's faults", Impairments):
        rest = [p for n, p in AIR_PARAMETERS.items() if n in declared(kind) and n not in _EVERYDAY]
        add_parameter_flags(parser.add_argument_group(title).add_argument, rest)


def _add_receive(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "receive",
        help="decode the 802.11a/n frames in a recording",
        description="List the 802.11a/n frames in a recording, and save what they carry."
        " The bursts of `gr-upif link` are listed too.",
        epilog="example: gr-upif receive received --out photo.jpg --pcap frames.pcap",
    )
    parser.set_defaults(run=_run)
    _add_recording_flags(parser)
    add = parser.add_argument
    add("--out", metavar="FILE", help="rebuild what `send` sent; exits 1 unless it is whole")
    add("--pcap", metavar="FILE", help="save the packets for Wireshark")
    add("--key", metavar="FILE", help="read the bursts of a link with this key file")
    add("--link-pcap", metavar="FILE", help="save the packets of a link for Wireshark")
    add("--save-channels", metavar="FILE", help="as .npy, for sweep --channels and air --channel")
    add(
        "--receiver",
        default="soft-fast",
        metavar="NAME",
        help="the detector: any of sweep's, or FILE.py:function (default: soft-fast)",
    )
    add("--workers", type=count, default=1, metavar="THREADS", help="that decode (default: 1)")
    add("--quiet", action="store_true", help="print the totals, but no line for each frame")


def _add_inspect(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "inspect",
        help="say what is in a recording, what is wrong with it, and how to decode it",
        description="Measure a recording and name its faults. If little decodes, try other"
        " formats, rates and tunings. The last line is the command that decodes it, if any does.",
        epilog="example: gr-upif inspect capture.dat --out capture.png",
    )
    parser.set_defaults(run=_run)
    _add_recording_flags(parser)
    parser.add_argument("--out", metavar="FILE", help="draw it, as .png, .svg or .pdf")


def _add_compile(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "compile",
        help="compile all kernels beforehand",
        description="Compile and save the kernels of both modems, the channel emulator, and"
        " every precoder, receiver and code. Otherwise each is compiled when first needed.",
    )
    parser.set_defaults(run=_run)
    parser.add_argument(
        "--antennas",
        type=count,
        nargs="+",
        default=[1, 2, 3, 4],
        metavar="N",
        help="only for this many on each side, 1 to 8 (default: 1 2 3 4)",
    )


def _add_output_flags(parser: argparse.ArgumentParser) -> None:
    text = "NAME for SigMF, NAME.sigmf-collection, or raw NAME.cf32, NAME.cs16 or NAME.cs8"
    parser.add_argument("--out", required=True, metavar="RECORDING", help=text)
    text = "replace a raw recording, or SigMF that gr-upif did not write"
    parser.add_argument("--force", action="store_true", help=text)


def _add_recording_flags(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(bandwidth=20e6, tune=0.0, antennas=1, skip=[0])
    add = parser.add_argument_group("the recording").add_argument
    add("recording", nargs="+", metavar="RECORDING", help="SigMF, WAV, File Meta Sink or raw files")
    add("--format", choices=FORMATS, help="of raw files whose ending does not say")
    text = "samples a second (default: what the file says, or else the bandwidth, 20e6)"
    add("--rate", type=number, metavar="HZ", help=text)
    add("--antennas", type=count, metavar="COUNT", help="interleaved in a raw file (default: 1)")
    text = "samples to leave out at the start: one count, or one for each file, such as 0,250"
    add("--skip", type=counts, metavar="COUNTS", help=text)
    add("--swap-iq", action="store_true", help="the file has Q before I, or an inverted spectrum")
    text = "the channel's centre less the recording's, such as -5e6 (default: 0)"
    add("--tune", type=number, metavar="HZ", help=text)
    text = "the channel's, such as 10e6 for 802.11p or 5e6 (default: 20e6)"
    add("--bandwidth", type=number, metavar="HZ", help=text)
