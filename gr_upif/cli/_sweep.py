"""`gr-upif sweep`: the flags of `gr_upif.experiments.sweep` and `sweep_frames`."""

import argparse
import contextlib
import functools
import itertools
import re
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from gr_upif._settings import FRAMES, Impairments, Link, Propagation, SweepParameters, declared
from gr_upif.cli._air_flags import measured_subcarriers
from gr_upif.cli._channel_file import LAYOUT_FLAGS, add_channel_file_flags, channel_file_options
from gr_upif.cli._parameter_flags import add_parameter_flags, flags_of, in_flags
from gr_upif.cli._schemes import HelpWithSchemes, choices, names
from gr_upif.cli._values import count, counts, decibels, given, rate

if TYPE_CHECKING:
    from gr_upif.experiments import Results

# The two others name files, and have flags of their own.
_SETTINGS = {n: p for n, p in declared(SweepParameters).items() if n not in ("fec", "channels")}
_FLAGS = flags_of(_SETTINGS)
_LINK = ("streams", "qam", "length", "pilots")
_NOT_FOR_FRAMES = {
    **{name: _FLAGS[name] for name, each in _SETTINGS.items() if FRAMES not in each.applies_to},
    **{name: f"--{name}" for name in (*_LINK, *LAYOUT_FLAGS, "fec", "codewords")},
}
_ONLY_FOR_FRAMES = {
    **{name: _FLAGS[name] for name, each in _SETTINGS.items() if each.applies_to == (FRAMES,)},
    **{name: f"--{name}" for name in ("frames", "air")},
}
_RUNNING = ("errors", "seed", "out", "label", "workers", "scheduler")
# Lists may be given with commas, with spaces, or by repeating the flag.
_LISTS: dict[str, Any] = {"nargs": "+", "action": "extend"}
_X_HELP = {
    "es-n0": "start:stop:step with stop included, or a list (default: 10:30:5)",
    "eb-n0": "or the energy for each information bit, pilots included",
    "snr": "or the total power over one antenna's noise",
}
_PACKETS = 10_000


class _Kind(NamedTuple):
    """A sweep that still takes its points and schemes, and what it does unless told."""

    sweep: Callable[..., "Results"]
    precoder: str
    receivers: list[str]
    x: str
    target: float


def add_commands(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "sweep",
        help="measure error rates against Es/N0 or any setting",
        description="Measure the error rates of each precoder with each receiver: of codewords on"
        " flat fading, of packets across --subcarriers, or of 802.11n frames at an --mcs."
        " Any setting takes a list, as in --k-factor 0,1,10 or --tx-correlation 0:0.9:0.3,"
        " and a matrix goes in brackets, as in '[1 0.5; 0.5 1]'.",
        epilog="example: gr-upif sweep --antennas 2 --qam 16 --precoder type2,xcode"
        " --receiver if,ml --es-n0 10:30:2 --out results.csv",
        usage="%(prog)s [options]",
        add_help=False,
    )
    parser.add_argument("-h", "--help", action=HelpWithSchemes, nargs=0, help="show this help")
    # Otherwise argparse takes -5:5:1 for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.set_defaults(run=_run)
    for add_flags in (_link_flags, _scheme_flags, _point_flags, _setting_flags, _run_flags):
        add_flags(parser)


def _link_flags(parser: argparse.ArgumentParser) -> None:
    add = functools.partial(
        parser.add_argument_group("link").add_argument, type=counts, metavar="N"
    )
    add("--antennas", help="on each side (default: 2, or for frames one a stream)")
    add("--tx", help="transmit antennas, if not --antennas")
    add("--rx", help="receive antennas, if not --antennas")
    add("--streams", help="1 to 8 (default: the smaller of tx and rx)")
    add("--qam", help="2, 4, 16, ... 4096 (default: 16)")
    add("--length", help="channel uses in a codeword (default: streams, or 300 with --fec)")
    add("--pilots", help="estimate the channel from N channel uses")


def _scheme_flags(parser: argparse.ArgumentParser) -> None:
    add = functools.partial(parser.add_argument_group("schemes").add_argument, type=names, **_LISTS)
    add("--precoder", metavar="A,B", help="listed below (default: type2, or for frames none)")
    usual = "if; with a binary code soft, for packets soft-if, and for frames soft-fast"
    add("--receiver", metavar="A,B", help=f"listed below (default: {usual})")
    codes = "lattice-R, conv-R or ldpc-R, where R is 1/2, 2/3, 3/4 or 5/6; none; or FILE.py:name"
    add("--fec", metavar="A,B", help=codes)


def _point_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("points")
    add, values = group.add_argument, group.add_mutually_exclusive_group()
    for x, text in _X_HELP.items():
        values.add_argument(f"--{x}", type=decibels, **_LISTS, metavar="DB", help=text)
    most = f"end a point at N codewords (default: 1e6) or packets ({_PACKETS})"
    add("--codewords", type=count, metavar="N", help=most)
    add("--frames", type=count, metavar="N", help="or at N frames (default: 10000)")
    add("--errors", type=count, metavar="N", help="or at N errors; 0: never (default: 200)")
    add("--seed", type=count, metavar="N", help="default: that in --out, or a fresh one")


def _setting_flags(parser: argparse.ArgumentParser) -> None:
    fading, faults = declared(Propagation), declared(Impairments)
    groups = {
        "packets, frames, feedback and receivers": [
            each for name, each in _SETTINGS.items() if name not in fading | faults
        ],
        "channel (default: flat Rayleigh fading, or for packets and frames tdl-a)": [
            *fading.values()
        ],
        "a radio's faults, for frames; --evm and --interferer also for codewords": [
            *faults.values()
        ],
    }
    for title, parameters in groups.items():
        add = parser.add_argument_group(title).add_argument
        add_parameter_flags(add, parameters, lists=True)
    add("--air", choices=("tdl-a", "flat", "cable"), help="the same as --profile")
    add_channel_file_flags(parser)


def _run_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("running").add_argument
    add("--out", metavar="FILE", help="a CSV, saved as it goes; the same command resumes it")
    add("--label", metavar="TEXT", help="the sweep's name in plots")
    add("--target", type=rate, metavar="RATE", help="for the table (1e-3, or a PER of 0.1)")
    add("--y", choices=("cer", "ser", "ber"), default="cer", help="which rate (default: cer)")
    add("--workers", type=count, metavar="N", help="cores to use (default: all)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


def _run(arguments: argparse.Namespace) -> int:
    is_packets = bool(arguments.subcarriers or arguments.frame_bytes)
    if arguments.y == "ser" and (arguments.fec or arguments.mcs or is_packets):
        raise ValueError("a sweep with a code counts no symbol errors: use --y cer or ber")
    kind = _frames(arguments) if arguments.mcs else _links(arguments, is_packets)

    from gr_upif.cli._progress import ProgressBar
    from gr_upif.cli._report import print_results

    points = {x: _joined(getattr(arguments, x.replace("-", "_"))) for x in _X_HELP}
    x = next((x for x in points if points[x]), kind.x)
    precoders, receivers = _joined(arguments.precoder), _joined(arguments.receiver)
    texts = *precoders, *receivers, *_joined(arguments.fec), arguments.channels or ""
    schemes = choices(precoders or [kind.precoder]), choices(receivers or kind.receivers)
    values = points[x] or decibels("10:30:5")
    table, bar = (arguments.target or kind.target, x, arguments.y), ProgressBar()
    try:
        with bar, warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _warn(message)
            is_own = any(".py:" in text for text in texts)
            results = kind.sweep(values, *schemes, x=x, processes=is_own, progress=bar.show)
    except ValueError as error:
        if bar.latest and bar.latest.progress:
            print_results(bar.latest, *table)
        raise in_flags(error, _FLAGS) from error
    except KeyboardInterrupt:
        if bar.latest:
            print_results(bar.latest, *table)
        advice = "the same command carries on" if arguments.out else "with --out it could resume"
        print(f"gr-upif sweep: interrupted; {advice}", file=sys.stderr)
        raise
    print_results(results, *table)
    return 0


def _links(arguments: argparse.Namespace, is_packets: bool) -> _Kind:
    _refuse(arguments, _ONLY_FOR_FRAMES, "is for 802.11n frames: give --mcs too")

    from gr_upif.experiments import sweep
    from gr_upif.phy.coded_modulation import DEFAULT_LENGTH, code_entry

    codes = choices(_joined(arguments.fec) or ["none"])
    codes = {name: _code(choice) for name, choice in codes.items()}
    sizes = given(arguments, *_LINK)
    if any(codes.values()) and not is_packets:
        sizes.setdefault("length", [DEFAULT_LENGTH])
    links, refusals = [], []
    for (tx, rx), *others in itertools.product(_antennas(arguments, 2), *sizes.values()):
        try:
            links.append(Link(tx, rx, **dict(zip(sizes, others, strict=True))))
        except ValueError as error:
            refusals.append(error)
    if not links:
        raise refusals[0]
    for refusal in dict.fromkeys(map(str, refusals)):
        _warn(f"skipped a link: {refusal}")
    options = _own_channels(arguments) or channel_file_options(arguments, links[0], is_packets)
    options |= {"codewords": _PACKETS} if is_packets else {}
    options |= given(arguments, "codewords", *_SETTINGS, *_RUNNING)
    run = functools.partial(sweep, links, fec=codes, **options)
    if is_packets:
        return _Kind(run, "type2", ["soft-if"], "es-n0", 0.1)
    receivers = [code_entry(code).usual_receiver if code else "if" for code in codes.values()]
    return _Kind(run, "type2", receivers, "es-n0", 1e-3)


def _frames(arguments: argparse.Namespace) -> _Kind:
    _refuse(arguments, _NOT_FOR_FRAMES, "does not apply to 802.11n frames: drop it, or --mcs")
    if len(arguments.antennas or ()) > 1:
        raise ValueError("--antennas takes one number for frames: give lists to --tx and --rx")

    from gr_upif.experiments import sweep_frames
    from gr_upif.experiments.results import MAX_LABEL

    options = dict.fromkeys(("tx", "rx"), arguments.antennas) | _own_channels(arguments)
    if arguments.channels is not None and "channels" not in options:
        path = Path(arguments.channels).expanduser()
        options |= {"channels": measured_subcarriers(path), "label": path.name[:MAX_LABEL]}
    options |= given(arguments, "tx", "rx", "frames", "air", *_SETTINGS, *_RUNNING)
    run = functools.partial(sweep_frames, options.pop("mcs"), **options)
    return _Kind(run, "none", ["soft-fast"], "snr", 0.1)


def _antennas(arguments: argparse.Namespace, usual: int) -> list[tuple[int, int]]:
    """Each (tx, rx)."""
    return [
        pair
        for both in arguments.antennas or [usual]
        for pair in itertools.product(arguments.tx or [both], arguments.rx or [both])
    ]


def _code(choice: Any) -> Any:
    """A file may name a user's class in place of an instance."""
    if isinstance(choice, type):
        with contextlib.suppress(TypeError):
            return choice()
    return None if isinstance(choice, str) and choice == "none" else choice


def _own_channels(arguments: argparse.Namespace) -> dict[str, Any]:
    text = arguments.channels or ""
    return {"channels": choices([text])} if ".py:" in text else {}


def _refuse(arguments: argparse.Namespace, flags: dict[str, str], reason: str) -> None:
    for name in given(arguments, *flags):
        raise ValueError(f"{flags[name]} {reason}")


def _warn(message: object) -> None:
    print(f"gr-upif sweep: warning: {message}", file=sys.stderr)


def _joined(lists: list[list[Any]] | None) -> list[Any]:
    return [item for items in lists or () for item in items]
