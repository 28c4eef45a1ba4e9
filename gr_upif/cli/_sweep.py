"""`gr-upif sweep`: the flags of `gr_upif.experiments.sweep` and `sweep_frames`."""

import argparse
import contextlib
import functools
import itertools
import sys
import warnings
from pathlib import Path
from typing import Any

from gr_upif._settings import CODEWORDS, FRAMES, PACKETS, Link, SweepParameters, declared
from gr_upif.cli._schemes import HelpWithSchemes, choices, names
from gr_upif.cli._values import add_parameter_flags, count, counts, decibels, given, rate

# The two others name files, and have flags of their own.
_SETTINGS = {n: p for n, p in declared(SweepParameters).items() if n not in ("fec", "channels")}
_LINK = ("streams", "qam", "length", "pilots")
_FLAGS = {n: p.flag for n, p in _SETTINGS.items()} | {n: f"--{n}" for n in (*_LINK, "fec")}
_RUNNING = ("errors", "seed", "out", "label", "vouch", "workers", "scheduler")
# Lists may be given with commas, with spaces, or by repeating the flag.
_LISTS: dict[str, Any] = {"nargs": "+", "action": "extend"}
_X_HELP = {
    "es-n0": "start:stop:step with stop included, or a list (default: 10:30:5)",
    "eb-n0": "or the energy for each information bit, pilots included",
    "snr": "or the total power over one antenna's noise",
}
# The settings in the help. Those for frames alone, and then all others, follow these.
_SECTIONS = {
    "packets across subcarriers": "subcarriers frame_bytes spacing_hz prefix_ns",
    "channel (default: flat Rayleigh fading, or for packets and frames tdl-a)": (
        "profile delay_spread_ns doppler_hz block_fading coherence k_factor direct_path"
        " tx_correlation rx_correlation user_power_db evm_db interferer_db"
    ),
    "feedback (default: the transmitter knows the channel)": (
        "feedback_delay time_correlation csit_age_ms csit_error_db sounding feedback_group"
        " angle_bits"
    ),
}
# Flags that go to `read_channels` under their own names.
_LAYOUT_FLAGS = ("variable", "axes", "columns", "raw")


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
    parser.set_defaults(run=_run)
    sections = _link_flags, _scheme_flags, _point_flags, _run_flags, _setting_flags, _file_flags
    for add_flags in sections:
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
    add("--pilots", help="estimate the channel from N channel uses, or OFDM symbols of a packet")


def _scheme_flags(parser: argparse.ArgumentParser) -> None:
    add = functools.partial(parser.add_argument_group("schemes").add_argument, type=names, **_LISTS)
    pair = "a pair such as none/zf runs only with that receiver"
    add("--precoder", metavar="A,B", help=f"listed below (default: type2, for frames none); {pair}")
    usual = "if, or soft with a binary code; for packets soft-if, or soft-fast with little feedback"
    add("--receiver", metavar="A,B", help=f"listed below (default: {usual})")
    codes = "lattice-R, conv-R or ldpc-R, where R is 1/2, 2/3, 3/4 or 5/6; none; or FILE.py:name"
    add("--fec", metavar="A,B", help=codes)


def _point_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("points")
    add, values = group.add_argument, group.add_mutually_exclusive_group()
    for x, text in _X_HELP.items():
        values.add_argument(f"--{x}", type=decibels, **_LISTS, metavar="DB", help=text)
    most = "end a point at N codewords (default: 1e6), or packets or frames (10000)"
    add("--codewords", "--frames", type=count, metavar="N", help=most)
    add("--errors", type=count, metavar="N", help="or at N errors; 0: never (default: 200)")
    add("--seed", type=count, metavar="N", help="default: that in --out, or a fresh one")


def _setting_flags(parser: argparse.ArgumentParser) -> None:
    rest, reduction = dict(_SETTINGS), _SETTINGS["reduction"]
    rest["reduction"] = reduction._replace(text=f"{reduction.text}; or FILE.py:name")
    sections = {title: list(map(rest.pop, text.split())) for title, text in _SECTIONS.items()}
    of_frames = [name for name, each in rest.items() if each.applies_to == (FRAMES,)]
    of_frames.sort(key=lambda name: name not in ("mcs", "ldpc"))
    frames = list(map(rest.pop, of_frames))
    sections |= {
        "receivers and counting": [*rest.values()],
        "802.11n frames, and a radio's faults": frames,
    }
    for title, parameters in sections.items():
        add_parameter_flags(parser.add_argument_group(title).add_argument, parameters, lists=True)


def _run_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("running").add_argument
    add("--out", metavar="FILE", help="a CSV, saved as it goes; the same command resumes it")
    add("--label", metavar="TEXT", help="the sweep's name in plots")
    add("--target", type=rate, metavar="RATE", help="for the table (1e-3, or a PER of 0.1)")
    add("--y", choices=("cer", "ser", "ber"), default="cer", help="which rate (default: cer)")
    vouch = "resume although this function's digest differs, since it behaves as it did"
    add("--vouch", action="append", metavar="NAME", help=vouch)
    add("--workers", type=count, metavar="N", help="cores to use (default: all)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


def _run(arguments: argparse.Namespace) -> int:
    from gr_upif.cli._progress import ProgressBar
    from gr_upif.cli._table import print_table
    from gr_upif.experiments.results import crossing_table, point_table
    from gr_upif.experiments.trials import SettingError, kind_asked

    kind, bar = kind_asked(vars(arguments)), ProgressBar()
    if arguments.y == "ser" and (arguments.fec or kind.kind != CODEWORDS):
        raise ValueError("a sweep with a code counts no symbol errors: use --y cer or ber")
    points = {x: _joined(getattr(arguments, x.replace("-", "_"))) for x in _X_HELP}
    x = next((x for x in points if points[x]), kind.usual_x)
    try:
        kind.refuse_others(given(arguments, *_FLAGS))
        with bar, warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _warn(message)
            options = _options(arguments) | {"x": x, "progress": bar.show}
            _sweep(arguments, kind.kind, points[x] or decibels("10:30:5"), options)
    except SettingError as error:
        raise SettingError(_FLAGS[error.args[0]], error.args[1]) from error
    except KeyboardInterrupt:
        advice = "the same command carries on" if arguments.out else "with --out it could resume"
        print(f"gr-upif sweep: interrupted; {advice}", file=sys.stderr)
        raise
    finally:
        if bar.latest and bar.latest.progress:
            print_table(*point_table(bar.latest, x))
            print()
            print_table(*crossing_table(bar.latest, arguments.target, x, arguments.y))
    return 0


def _options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Those of every kind of sweep."""
    options = given(arguments, *_SETTINGS)
    reductions = options.pop("reduction", [])
    for name, values in options.items():
        for value in values if isinstance(values, list) else ():
            _SETTINGS[name]._replace(name=_FLAGS[name]).checked(value)
    texts = {"precoders": _joined(arguments.precoder), "receivers": _joined(arguments.receiver)}
    options |= {name: choices(each) for name, each in texts.items() if each}
    if reductions:
        options["reduction"] = list(choices(reductions).values())
    named = [*texts.values(), reductions, _joined(arguments.fec), [arguments.channels or ""]]
    if any(".py:" in text for text in _joined(named)):
        options["processes"] = True
    return options | given(arguments, *_RUNNING)


def _sweep(arguments: argparse.Namespace, kind: str, levels: Any, options: dict[str, Any]) -> None:
    from gr_upif.experiments import sweep, sweep_frames

    if kind == FRAMES:
        if len(arguments.antennas or ()) > 1:
            raise ValueError("--antennas takes one number for frames: give lists to --tx and --rx")
        tx, rx = arguments.tx or arguments.antennas, arguments.rx or arguments.antennas
        options = _file_options(arguments) | options
        sweep_frames(snr_db=levels, tx=tx, rx=rx, frames=arguments.codewords, **options)
    else:
        links, codes = _links(arguments), choices(_joined(arguments.fec) or ["none"])
        options = _file_options(arguments, links[0], kind == PACKETS) | options
        fec = {name: _code(choice) for name, choice in codes.items()}
        sweep(links, levels, fec=fec, codewords=arguments.codewords, **options)


def _links(arguments: argparse.Namespace) -> list[Link]:
    sizes, links, refusals = given(arguments, *_LINK), [], []
    for both in arguments.antennas or [2]:
        antennas = arguments.tx or [both], arguments.rx or [both]
        for tx, rx, *others in itertools.product(*antennas, *sizes.values()):
            try:
                links.append(Link(tx, rx, **dict(zip(sizes, others, strict=True))))
            except ValueError as error:
                refusals.append(error)
    if not links:
        raise refusals[0]
    for refusal in dict.fromkeys(map(str, refusals)):
        _warn(f"skipped a link: {refusal}")
    return links


def _code(choice: Any) -> Any:
    """A file may name a user's class in place of an instance."""
    if isinstance(choice, type):
        with contextlib.suppress(TypeError):
            return choice()
    return None if isinstance(choice, str) and choice == "none" else choice


def _warn(message: object) -> None:
    print(f"gr-upif sweep: warning: {message}", file=sys.stderr)


def _joined(lists: list[list[Any]] | None) -> list[Any]:
    return [item for items in lists or () for item in items]


def _file_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("channels from a file").add_argument
    add(
        "--channels",
        metavar="FILE",
        help="replay measured channels, scaled to unit mean power; for frames a .npy file of"
        " (count, subcarriers, rx, tx). Or your own model, as FILE.py:name",
    )
    own_scale = "keep their own scale, whose gain then adds to Es/N0"
    add("--no-normalize", action="store_false", dest="normalize", default=None, help=own_scale)
    add("--variable", metavar="NAME", help="the array in a .mat or .npz: H, run.H or runs{2}.H")
    add(
        "--axes",
        metavar="NAMES",
        help="a name for each axis, as in n,rx,tx,n, with ri for re and im;"
        " or where the matrix axes are: first or last",
    )
    add("--columns", choices=("real", "pairs", "halves"), help="what its real numbers stand for")
    add("--raw", choices=("complex64", "complex128"), help="it is bare samples, as of a File Sink")


def _file_options(
    arguments: argparse.Namespace, link: Link | None = None, is_packets: bool = False
) -> dict[str, Any]:
    """The arguments for `--channels`, of `sweep` or, without a link, of `sweep_frames`.

    It says what it read.
    """
    from gr_upif.channel_files import map_subcarriers, read_channel_set
    from gr_upif.experiments.results import MAX_LABEL

    layout, text = given(arguments, *_LAYOUT_FLAGS), arguments.channels
    if text is None or ".py:" in text:
        if layout:
            raise ValueError(f"--{next(iter(layout))} describes a file: name it with --channels")
        return {"channels": text and choices([text])}
    options = {"label": Path(text).name[:MAX_LABEL], "normalize": arguments.normalize}
    if link is None:
        if layout:
            raise ValueError(f"--{next(iter(layout))} does not apply to the .npy file of frames")
        return options | {"channels": map_subcarriers(Path(text).expanduser())}

    found = read_channel_set(arguments.channels, link, **layout)
    channels = found.normalized() if arguments.normalize is None else found.matrices
    if is_packets and found.subcarriers:
        channels = channels.reshape(-1, found.subcarriers, link.rx, link.tx)
    elif is_packets and not arguments.subcarriers:
        raise ValueError(f"{arguments.channels}: has no axis of subcarriers, so give --subcarriers")
    print(found.report(), flush=True)
    for warning in found.warnings():
        _warn(warning)
    return options | {"channels": channels, "normalize": False}
