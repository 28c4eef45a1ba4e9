"""The commands that get a user into GNU Radio: companion, examples, grc and doctor."""

import argparse
from pathlib import Path
from typing import Any

import gr_upif.companion as companion
from gr_upif._version import __version__
from gr_upif.cli._signals import tidy_when_killed


def add_commands(subparsers: Any) -> None:
    def add(name: str, run: Any, summary: str, details: str) -> Any:
        description = f"{summary[0].upper()}{summary[1:]}. {details}"
        parser = subparsers.add_parser(name, help=summary, description=description)
        parser.set_defaults(run=run)
        return parser

    add(
        "companion",
        _open,
        "open GNU Radio Companion with the UPIF blocks",
        "It runs on this Python, and installs nothing.",
    ).add_argument(
        "flowgraph",
        nargs="?",
        default=companion.DEFAULT_FLOWGRAPH,
        metavar="FLOWGRAPH",
        help=f"a .grc file, or one of {', '.join(companion.flowgraphs())} (default: %(default)s)",
    )
    add(
        "examples", _examples, "copy the example flowgraphs out", "No file is overwritten."
    ).add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=Path("upif-examples"),
        metavar="DIR",
        help="where to put them (default: %(default)s)",
    )
    add(
        "grc",
        _grc,
        "register the blocks with your usual Companion, or remove them",
        "Only gr-upif's own files are touched. Install again after an upgrade.",
    ).add_argument("action", choices=("install", "uninstall"))
    add(
        "doctor",
        _examine,
        "check the installation, and name the remedy for each fault",
        "The exit status is 1 if there is a fault.",
    )


@tidy_when_killed()
def _open(arguments: argparse.Namespace) -> int:
    return companion.open_companion(arguments.flowgraph)


def _examples(arguments: argparse.Namespace) -> int:
    for path, is_new in companion.copy_flowgraphs(arguments.folder).items():
        print(f"wrote {path}" if is_new else f"kept {path}, which was there already")
    return 0


def _grc(arguments: argparse.Namespace) -> int:
    user_folder = companion.settings().user_folder
    if arguments.action == "uninstall":
        print(f"Removed {companion.uninstall(user_folder)} blocks from {user_folder}")
        return 0
    folder = companion.install(user_folder)
    print(f"Registered {len(companion.definitions())} blocks in {folder}")
    if (finding := companion.usual_companion()).remedy:
        _show(finding)
    return 0


def _examine(_: argparse.Namespace) -> int:
    _show(companion.Finding("gr-upif", __version__))
    has_faults = False
    for finding in companion.examine():
        _show(finding)
        has_faults |= finding.is_fault
    return int(has_faults)


def _show(finding: companion.Finding) -> None:
    verdict = "FAULT" if finding.is_fault else "note" if finding.remedy else "ok"
    print(f"{verdict:<6}{finding.subject:<14}{finding.state}", flush=True)
    if finding.remedy:
        print(f"{'':<20}{finding.remedy}", flush=True)
