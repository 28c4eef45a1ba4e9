"""The flags of `gr-upif link`."""

import argparse
from typing import Any

from gr_upif.cli._signals import tidy_when_killed
from gr_upif.cli._values import count, number

_PORTS = {"a": 5710, "b": 5720}  # and the next two


def add_commands(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "link",
        help="run one end of a packet link",
        description="Carry UDP datagrams or IP packets across the UPIF modem. Start `link a`,"
        " `link b` and `link channel` in any order, or give each end a radio.",
    )
    parser.set_defaults(run=_run)
    roles = parser.add_subparsers(dest="role", metavar="ROLE", required=True)
    for name, port in _PORTS.items():
        end = roles.add_parser(name, help=f"an end, which takes datagrams on port {port}")
        text = "1 to 4 (default: 2, or 1 on a radio with one channel)"
        end.add_argument("--antennas", type=count, metavar="N", help=text)
        _add_common_flags(end, None)
        _add_modem_flags(end)
        _add_packet_flags(end, port)
        _add_sample_flags(end, port + 2)
    channel = roles.add_parser("channel", help="emulate the channel between them, in real time")
    text = "1 to 4 at both ends, or A,B (default: 2)"
    channel.add_argument("--antennas", type=_antenna_pair, default="2", metavar="N", help=text)
    _add_common_flags(channel, None)
    _add_channel_flags(channel, 0.0)
    for name, port in _PORTS.items():
        address = f"tcp://127.0.0.1:{port + 2}"
        text = f"where end {name} connects (default: {address})"
        channel.add_argument(f"--{name}", default=address, metavar="ADDRESS", help=text)
    demo = roles.add_parser("demo", help="simulate all three, and show packets crossing")
    demo.add_argument("--antennas", type=count, default=2, metavar="N", help="1 to 4 (default: 2)")
    _add_common_flags(demo, 2.0)
    _add_channel_flags(demo, 0.1)


def _add_common_flags(parser: argparse.ArgumentParser, seconds: float | None) -> None:
    add = parser.add_argument
    add("--sample-rate", type=number, default=2e6, metavar="HZ", help="(default: 2e6)")
    text = f"stop after this long (default: {seconds or 'at Ctrl-C'})"
    add("--seconds", type=number, default=seconds, help=text)


def _add_channel_flags(parser: argparse.ArgumentParser, doppler: float) -> None:
    for flag, name, unit, default in (
        ("--snr", "snr_db", "DB", 28.0),
        ("--delay-spread", "delay_spread_ns", "NS", 300.0),
        ("--doppler", "doppler_hz", "HZ", doppler),
        ("--cfo", "carrier_offset_hz", "HZ", 70e3),
    ):
        text = f"(default: {default:g})"
        parser.add_argument(flag, dest=name, type=number, default=default, metavar=unit, help=text)
    parser.add_argument("--seed", type=count, help="repeats the fading and the noise")


def _add_modem_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the modem")
    add = group.add_mutually_exclusive_group().add_argument
    text = "the link's secret (default: ~/.config/gr-upif/link.key, made if need be)"
    add("--key", metavar="FILE", help=text)
    text = "use no key, as amateur bands require: anyone can read and forge packets"
    add("--open", dest="key", action="store_const", const=False, help=text)
    add = group.add_argument
    add("--fft-size", type=count, metavar="N", help="64 to 1024 (default: by the channel)")
    add("--cyclic-prefix", type=count, metavar="N", help="samples (default: by the channel)")
    add("--no-feedback", dest="feedback", action="store_false", help="use no precoder, and A = I")
    for flag, role, name in (
        ("--precoder", "to ask for", "type2"),
        ("--receiver", "to use", "soft-if"),
    ):
        text = f"{role}: one of sweep's, or FILE.py:function (default: {name})"
        add(flag, default=name, metavar="NAME", help=text)
    add("--one-way", action="store_true", help="send each packet once, and expect no reply")
    text = "fix it, such as 2,64,5/6"
    add("--modulation", dest="rate", type=_modulation, metavar="STREAMS,QAM,CODE", help=text)
    add("--workers", type=count, metavar="N", help="threads that decode (default: 1)")


def _add_packet_flags(parser: argparse.ArgumentParser, port: int) -> None:
    add = parser.add_argument_group("packets").add_argument
    text = f"send the datagrams that come here (default: 127.0.0.1:{port})"
    add("--listen", type=_address, default=str(port), metavar="[HOST:]PORT", help=text)
    text = f"pass received packets on to here (default: 127.0.0.1:{port + 1})"
    add("--deliver", type=_address, default=str(port + 1), metavar="[HOST:]PORT", help=text)
    add("--tun", metavar="NAME", help="make this TUN interface and use it, not UDP (Linux, root)")
    add("--address", metavar="IP/BITS", help="give it this address, and bring it up")
    add("--queue-size", type=count, metavar="PACKETS", help="that may wait (default: 8192)")
    text = "drop a packet that has waited this long (default: 0.08 with --tun)"
    add("--max-wait", type=number, metavar="SECONDS", help=text)


def _add_sample_flags(parser: argparse.ArgumentParser, port: int) -> None:
    add = parser.add_argument_group("samples").add_argument
    address = f"tcp://127.0.0.1:{port}"
    text = f"of `link channel`, for ZeroMQ (default: {address})"
    add("--samples", default=address, metavar="ADDRESS", help=text)
    add("--radio", choices=("uhd", "soapy"), help="use a radio instead (none was ever tried)")
    add("--device", metavar="ARGS", help="its arguments, such as driver=lime")
    for side, other, gain in ("tx", "rx", "20 below its highest"), ("rx", "tx", "mid-range"):
        text = f"the peer's --{other}-frequency"
        add(f"--{side}-frequency", type=number, metavar="HZ", help=text)
        add(f"--{side}-gain", type=number, metavar="DB", help=f"(default: {gain})")
        add(f"--{side}-port", metavar="NAME", help="the driver's name for the antenna's connector")
    add("--amplitude", type=number, metavar="RMS", help="of full scale (default: 0.2)")
    text = "how far ahead of the radio to transmit (default: 0.02)"
    add("--lead", type=number, metavar="SECONDS", help=text)


def _antenna_pair(text: str) -> tuple[int, int]:
    first, _, second = text.partition(",")
    return count(first), count(second or first)


def _modulation(text: str) -> tuple[int, int, str]:
    if len(parts := text.split(",")) != 3:
        raise argparse.ArgumentTypeError(f"{text!r} must be STREAMS,QAM,CODE, such as 2,64,5/6")
    return count(parts[0]), count(parts[1]), parts[2].strip()


def _address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not (port.isdecimal() and 0 < int(port) < 65536):
        raise argparse.ArgumentTypeError(f"{text!r} must end in a port from 1 to 65535")
    return host.strip("[]") or "127.0.0.1", int(port)


@tidy_when_killed()
def _run(arguments: argparse.Namespace) -> int:
    from gr_upif.cli._link_roles import run_channel, run_demo, run_end

    return {"channel": run_channel, "demo": run_demo}.get(arguments.role, run_end)(arguments)
