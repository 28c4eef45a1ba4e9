"""Where an end of `gr-upif link` gets its packets, and where it puts the peer's."""

import contextlib
import ipaddress
import os
import socket
import struct
import subprocess
import sys
from collections.abc import Callable

_LARGEST = 65536
_MOST_AT_ONCE = 1024  # so that a flood cannot keep an end from its samples
_TUNSETIFF, _IFF_TUN_NO_PI = 0x400454CA, 0x1001


class Udp:
    def __init__(self, listen: tuple[str, int], deliver: tuple[str, int]) -> None:
        if listen == deliver:
            raise ValueError("--listen and --deliver must differ, or each packet would come back")
        self.name = "UDP: send to {}:{}, receive on {}:{}".format(*listen, *deliver)
        try:
            family, *_, address = socket.getaddrinfo(*listen, type=socket.SOCK_DGRAM)[0]
            self._deliver = socket.getaddrinfo(*deliver, family, socket.SOCK_DGRAM)[0][-1]
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
            self._socket.bind(address)
        except OSError as error:
            raise OSError(f"{self.name}: {error.strerror}") from None
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        self._socket.setblocking(False)

    def read(self) -> list[bytes]:
        return _waiting(lambda: self._socket.recv(_LARGEST))

    def write(self, packet: bytes) -> None:
        with contextlib.suppress(OSError):  # as for any datagram that nobody takes
            self._socket.sendto(packet, self._deliver)

    def close(self) -> None:
        self._socket.close()


class Tun:
    def __init__(self, name: str, address: str | None) -> None:
        if sys.platform != "linux":
            raise ValueError("--tun needs Linux")
        import fcntl

        if not 0 < len(name.encode()) < 16:
            raise ValueError(f"--tun must be a name of 1 to 15 bytes, not {name!r}")
        interface = address and ipaddress.ip_interface(address)
        self.name = f"TUN: {name} {address or '(give it an address, and bring it up)'}"
        try:
            self._file = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
            fcntl.ioctl(
                self._file, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _IFF_TUN_NO_PI)
            )
        except OSError as error:
            raise OSError(f"cannot make {name}, which needs root: {error.strerror}") from None
        if interface:
            _ip("address", "add", str(interface), "dev", name)
            _ip("link", "set", "dev", name, "up")

    def read(self) -> list[bytes]:
        return _waiting(lambda: os.read(self._file, _LARGEST))

    def write(self, packet: bytes) -> None:
        with contextlib.suppress(OSError):  # the interface is down, or this is not IP
            os.write(self._file, packet)

    def close(self) -> None:
        os.close(self._file)


def _waiting(read: Callable[[], bytes]) -> list[bytes]:
    packets: list[bytes] = []
    with contextlib.suppress(BlockingIOError, ConnectionError):
        while len(packets) < _MOST_AT_ONCE:
            packets.append(read())
    return packets


def _ip(*words: str) -> None:
    done = subprocess.run(["ip", *words], capture_output=True, text=True)
    if done.returncode:
        raise OSError(f"ip {' '.join(words)}: {done.stderr.strip()}")
