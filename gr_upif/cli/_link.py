"""`gr-upif link`: one end of a packet link, the channel between two, or a demonstration."""

import argparse
import contextlib
from typing import Any

from gr_upif.cli._signals import tidy_when_killed
from gr_upif.cli._values import count, given, number

_PORTS = {"a": 5710, "b": 5720}  # and the next two
_MODEM = ("fft_size", "cyclic_prefix", "feedback", "one_way", "rate", "queue_size", "workers")
_CHANNEL = ("snr_db", "delay_spread_ns", "doppler_hz", "carrier_offset_hz", "seed")


def add_commands(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "link",
        help="run one end of a packet link",
        description="Carry UDP datagrams or IP packets across the UPIF modem. Start `link a`,"
        " `link b` and `link channel` in any order, or give each end a radio.",
    )
    roles = parser.add_subparsers(dest="role", metavar="ROLE", required=True)
    for name, port in _PORTS.items():
        end = roles.add_parser(name, help=f"an end, which takes datagrams on port {port}")
        _add_common_flags(end, None)
        _add_end_flags(end, port)
        end.set_defaults(run=_run_end)
    channel = roles.add_parser("channel", help="emulate the channel between them, in real time")
    _add_common_flags(channel, None, "1 to 4 at both ends, or A,B (default: 2)")
    _add_channel_flags(channel, 0.0)
    for name, port in _PORTS.items():
        address = f"tcp://127.0.0.1:{port + 2}"
        text = f"where end {name} connects (default: {address})"
        channel.add_argument(f"--{name}", default=address, metavar="ADDRESS", help=text)
    channel.set_defaults(run=_run_channel)
    demo = roles.add_parser("demo", help="simulate all three, and show packets crossing")
    _add_common_flags(demo, 2.0)
    _add_channel_flags(demo, 0.1)
    demo.set_defaults(run=_run_demo)


def _add_common_flags(
    parser: argparse.ArgumentParser, seconds: float | None, antennas: str | None = None
) -> None:
    add = parser.add_argument
    kind = _antenna_pair if antennas else count
    add("--antennas", type=kind, default="2", metavar="N", help=antennas or "1 to 4 (default: 2)")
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


def _add_end_flags(parser: argparse.ArgumentParser, port: int) -> None:
    add = parser.add_argument_group("the modem").add_argument
    add("--fft-size", type=count, metavar="N", help="64 to 1024 (default: 64)")
    add("--cyclic-prefix", type=count, metavar="N", help="samples (default: a quarter of the FFT)")
    add("--no-feedback", dest="feedback", action="store_false", help="use no precoder, and A = I")
    add("--one-way", action="store_true", help="send each packet once, and expect no reply")
    add("--rate", type=_rate, metavar="STREAMS,QAM,CODE", help="fix it, such as 2,64,5/6")
    add("--queue-size", type=count, default=128, metavar="PACKETS", help="(default: 128)")
    add("--workers", type=count, metavar="N", help="threads that decode (default: 1)")
    add = parser.add_argument_group("packets").add_argument
    text = f"send the datagrams that come here (default: 127.0.0.1:{port})"
    add("--listen", type=_address, default=str(port), metavar="[HOST:]PORT", help=text)
    text = f"pass received packets on to here (default: 127.0.0.1:{port + 1})"
    add("--deliver", type=_address, default=str(port + 1), metavar="[HOST:]PORT", help=text)
    add("--tun", metavar="NAME", help="make this TUN interface and use it, not UDP (Linux, root)")
    add("--address", metavar="IP/BITS", help="give it this address, and bring it up")
    add = parser.add_argument_group("samples").add_argument
    address = f"tcp://127.0.0.1:{port + 2}"
    text = f"of `link channel`, for ZeroMQ (default: {address})"
    add("--samples", default=address, metavar="ADDRESS", help=text)
    add("--radio", choices=("uhd", "soapy"), help="use a radio instead (none was ever tried)")
    add("--device", default="", metavar="ARGS", help="its arguments, such as driver=lime")
    add("--tx-frequency", type=number, metavar="HZ", help="the peer's --rx-frequency")
    add("--rx-frequency", type=number, metavar="HZ", help="the peer's --tx-frequency")
    add("--tx-gain", type=number, default=20.0, metavar="DB", help="(default: 20)")
    add("--rx-gain", type=number, default=30.0, metavar="DB", help="(default: 30)")


def _antenna_pair(text: str) -> tuple[int, int]:
    first, _, second = text.partition(",")
    return count(first), count(second or first)


def _rate(text: str) -> tuple[int, int, str]:
    if len(parts := text.split(",")) != 3:
        raise argparse.ArgumentTypeError(f"{text!r} must be STREAMS,QAM,CODE, such as 2,64,5/6")
    return count(parts[0]), count(parts[1]), parts[2].strip()


def _address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not (port.isdecimal() and 0 < int(port) < 65536):
        raise argparse.ArgumentTypeError(f"{text!r} must end in a port from 1 to 65535")
    return host.strip("[]") or "127.0.0.1", int(port)


def _run_end(arguments: argparse.Namespace) -> int:
    from gr_upif.cli._link_packets import Tun, Udp
    from gr_upif.cli._link_samples import run_on_radio, run_on_zeromq

    if arguments.address and not arguments.tun:
        raise ValueError("--address is for a TUN interface: name one with --tun")
    frequencies = {arguments.tx_frequency, arguments.rx_frequency}
    if arguments.radio and (None in frequencies or len(frequencies) == 1):
        raise ValueError("--radio needs a --tx-frequency and a different --rx-frequency")
    settings = given(arguments, "antennas", "sample_rate", *_MODEM)
    tun, udp = (arguments.tun, arguments.address), (arguments.listen, arguments.deliver)
    with tidy_when_killed(), contextlib.closing(Tun(*tun) if arguments.tun else Udp(*udp)) as port:
        (run_on_radio if arguments.radio else run_on_zeromq)(arguments, settings, port)
    return 0


def _run_channel(arguments: argparse.Namespace) -> int:
    from gr_upif.cli._link_samples import run_channel

    with tidy_when_killed():
        run_channel(arguments, given(arguments, "sample_rate", *_CHANNEL))
    return 0


def _run_demo(arguments: argparse.Namespace) -> int:
    from gr_upif.cli._link_report import demonstrate

    channel = given(arguments, "sample_rate", *_CHANNEL)
    return 0 if demonstrate(arguments.antennas, arguments.seconds, channel) else 1
