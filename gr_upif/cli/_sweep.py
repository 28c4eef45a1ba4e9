"""`gr-upif sweep`: the flags of `gr_upif.experiments.sweep`."""

import argparse
import functools
import re
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from gr_upif._link import Link
from gr_upif.cli._air_flags import add_evm_flag, in_flags
from gr_upif.cli._channel_file import LAYOUT_FLAGS, add_channel_file_flags, channel_file_options
from gr_upif.cli._schemes import HelpWithSchemes, choices
from gr_upif.cli._sweep_frames import FRAME_FLAGS, SHARED_FLAGS, add_frame_flags, frame_sweep
from gr_upif.cli._values import count, decibels, given, names, rate

if TYPE_CHECKING:
    from gr_upif.experiments import Results

# Flags that go to `sweep` under their own names. One that is left out takes the default there.
_PASSED_ON = (
    *("codewords", "rare", "coherence", "k_factor", "tx_correlation", "rx_correlation"),
    *("time_correlation", "feedback_delay", "reduction", "wrap", "budget", "interferer_db"),
    *("whiten", "unbiased", "fec"),
)
_NOT_FOR_FRAMES = {
    **{name: "--" + name.replace("_", "-") for name in (*_PASSED_ON, *LAYOUT_FLAGS)},
    **{name: f"--{name}" for name in ("streams", "qam", "length", "pilots")},
    **{"unbiased": "--biased", "interferer_db": "--interferer"},
}
_SWITCH: dict[str, Any] = {"action": "store_true", "default": None}
# Lists may be given with commas, with spaces, or by repeating the flag.
_LISTS: dict[str, Any] = {"nargs": "+", "action": "extend"}
_X_HELP = {
    "es-n0": "start:stop:step with stop included, or a list (default: 10:30:5)",
    "eb-n0": "or the energy for each information bit, pilots included",
    "snr": "or the total power over one antenna's noise",
}


def add_commands(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "sweep",
        help="measure error rates against Es/N0",
        description="Measure the error rates of each precoder with each receiver against Es/N0.",
        epilog="example: gr-upif sweep --antennas 2 --qam 16 --precoder type2,xcode"
        " --receiver if,ml --es-n0 10:30:2 --out results.csv",
        add_help=False,
    )
    parser.add_argument("-h", "--help", action=HelpWithSchemes, nargs=0, help="show this help")
    # Otherwise argparse takes -5:5:1 for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.set_defaults(run=_run)
    for add_flags in (_link_flags, _scheme_flags, _point_flags, _channel_flags, _run_flags):
        add_flags(parser)
    add_frame_flags(parser)


def _link_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("link").add_argument
    add("--antennas", type=count, metavar="N", help="on each side (default: 2)")
    add("--tx", type=count, metavar="N", help="transmit antennas, if not --antennas")
    add("--rx", type=count, metavar="N", help="receive antennas, if not --antennas")
    add("--streams", type=count, metavar="N", help="1 to 8 (default: the smaller of tx and rx)")
    add("--qam", type=count, metavar="M", help="2, 4, 16, ... 4096 (default: 16)")
    add("--length", type=count, metavar="N", help="uses a codeword (streams, or 300 with --fec)")
    add("--pilots", type=count, metavar="N", help="estimate the channel from N uses")


def _scheme_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("schemes").add_argument
    add("--precoder", type=names, **_LISTS, metavar="A,B", help="listed below (default: type2)")
    add(
        "--receiver",
        type=names,
        **_LISTS,
        metavar="A,B",
        help="listed below (default: if, or soft for conv-R)",
    )
    add("--fec", metavar="CODE", help="lattice-R or conv-R; R is 1/2, 2/3, 3/4 or 5/6")
    add("--reduction", choices=("lll", "hkz", "minkowski"), help="for IF (default: lll)")
    add("--wrap", **_SWITCH, help="IF wraps modulo √qam, as in the paper")
    keeps_bias = "IF keeps the MMSE filter's bias, as in the paper"
    add("--biased", action="store_false", dest="unbiased", default=None, help=keeps_bias)
    add("--whiten", **_SWITCH, help="whiten distortion and interference first")
    add("--budget", type=count, metavar="NODES", help="the longest search for ML")


def _point_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("points")
    add, values = group.add_argument, group.add_mutually_exclusive_group()
    for x, text in _X_HELP.items():
        values.add_argument(f"--{x}", type=decibels, **_LISTS, metavar="DB", help=text)
    add("--codewords", type=count, metavar="N", help="end a point at N codewords (default: 1e6)")
    add("--errors", type=count, metavar="N", help="or at N errors; 0: never (default: 200)")
    add("--rare", **_SWITCH, help="importance sampling, for very low Rayleigh rates")
    add("--seed", type=count, metavar="N", help="default: that in --out, or a fresh one")


def _channel_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("channel (default: Rayleigh fading)").add_argument
    add("--coherence", type=count, metavar="N", help="codewords that share a channel (default: 1)")
    add("--k-factor", type=float, metavar="K", help="Rician K, not in dB")
    add("--tx-correlation", type=float, metavar="R", help="of neighbouring antennas, 0 to 1")
    add("--rx-correlation", type=float, metavar="R", help="the same at the receiver")
    add("--time-correlation", type=float, metavar="A", help="of each channel with the one before")
    add("--feedback-delay", type=count, metavar="D", help="precode for the channel D before")
    add_evm_flag(add)
    interferer = "one interferer's power over a stream's"
    add("--interferer", dest="interferer_db", type=float, metavar="DB", help=interferer)
    add_channel_file_flags(parser)


def _run_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("running").add_argument
    add("--out", metavar="FILE", help="a CSV, saved as it goes; the same command resumes it")
    add("--label", metavar="TEXT", help="the sweep's name in plots")
    add("--target", type=rate, metavar="RATE", help="for the table (1e-3, or 0.1 for frames)")
    add("--y", choices=("cer", "ser", "ber"), default="cer", help="which rate (default: cer)")
    add("--workers", type=count, metavar="N", help="cores to use (default: all)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


def _run(arguments: argparse.Namespace) -> int:
    if arguments.y == "ser" and (arguments.fec or arguments.mcs is not None):
        raise ValueError("a sweep with a code counts no symbol errors: use --y cer or ber")
    if arguments.mcs is None:
        _refuse(arguments, FRAME_FLAGS, "is for 802.11n frames: give --mcs too")
        sweep, receiver = _link_sweep(arguments)
        precoder, usual_x, target = "type2", "es-n0", 1e-3
    else:
        _refuse(arguments, _NOT_FOR_FRAMES, "does not apply to 802.11n frames: drop it, or --mcs")
        sweep, receiver = frame_sweep(arguments), "soft-fast"
        precoder, usual_x, target = "none", "snr", 0.1

    from gr_upif.cli._progress import ProgressBar
    from gr_upif.cli._report import print_results

    points = {x: _joined(getattr(arguments, x.replace("-", "_"))) for x in _X_HELP}
    x = next((x for x in points if points[x]), usual_x)
    precoders = choices(_joined(arguments.precoder) or [precoder])
    receivers = choices(_joined(arguments.receiver) or [receiver])
    values, table = points[x] or decibels("10:30:5"), (arguments.target or target, x, arguments.y)
    bar = ProgressBar()
    try:
        with bar:
            results = sweep(values, precoders, receivers, x=x, progress=bar.show)
    except ValueError as error:
        if bar.latest and bar.latest.progress:
            print_results(bar.latest, *table)
        if arguments.mcs is not None:
            raise in_flags(error, FRAME_FLAGS) from error
        raise
    except KeyboardInterrupt:
        if bar.latest:
            print_results(bar.latest, *table)
        advice = "the same command carries on" if arguments.out else "with --out it could resume"
        print(f"gr-upif sweep: interrupted; {advice}", file=sys.stderr)
        raise
    print_results(results, *table)
    return 0


def _link_sweep(arguments: argparse.Namespace) -> "tuple[Callable[..., Results], str]":
    """The sweep, which still takes its points and schemes, and its usual receiver."""
    sizes, receiver = given(arguments, "tx", "rx", "qam", "streams", "length", "pilots"), "if"
    if arguments.antennas is not None:
        sizes = dict.fromkeys(("tx", "rx"), arguments.antennas) | sizes
    if arguments.fec is not None:
        from gr_upif.phy.coded_modulation import DEFAULT_LENGTH, code_entry

        sizes.setdefault("length", DEFAULT_LENGTH)
        receiver = code_entry(arguments.fec).usual_receiver
    link = Link(**sizes)
    options = channel_file_options(arguments, link) | given(arguments, *_PASSED_ON, *SHARED_FLAGS)

    from gr_upif.experiments import sweep

    return functools.partial(sweep, link, **options), receiver


def _refuse(arguments: argparse.Namespace, flags: dict[str, str], reason: str) -> None:
    for name in given(arguments, *flags):
        raise ValueError(f"{flags[name]} {reason}")


def _joined(lists: list[list[Any]] | None) -> list[Any]:
    return [item for items in lists or () for item in items]
