"""Where a live end gets its packets, and where it puts the peer's: UDP, or a TUN interface."""

import contextlib
import io
import ipaddress
import os
import select
import socket
import struct
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from gr_upif._types import Array
from gr_upif.modem._fields import MAX_PACKET
from gr_upif.modem._modem import Modem
from gr_upif.modem._statistics import FaultLog

BACKLOG = 8192  # packets, for programs that hand over many at once and cannot be made to wait

_LARGEST = 65536
_MOST_AT_ONCE = 1024  # so that a flood cannot keep an end from its samples
_RECEIVE_BUFFER = 1 << 22
_LOOK_SECONDS = 0.05  # for which a look at the reader's socket holds
_TUNSETIFF, _IFF_TUN_NO_PI = 0x400454CA, 0x1001
_NETWORK = Path("/proc/self/net")


class PacketPort:
    """Packets to and from the programs on this machine."""

    def __init__(self, name: str, file: socket.socket | io.FileIO) -> None:
        self.name, self._file, self._log, self._lost = name, file, FaultLog(), 0

    def read(self, patience: float = 0.0) -> list[bytes]:
        """The packets that wait, or that come within so many seconds."""
        select.select([self._file], [], [], patience)
        packets: list[bytes] = []
        with contextlib.suppress(BlockingIOError, ConnectionError):
            for _ in range(_MOST_AT_ONCE):
                if len(packet := self._read()) <= MAX_PACKET:
                    packets.append(packet)
                else:
                    self.lose(f"Dropped {len(packet):,} bytes: the most is {MAX_PACKET:,}")
        return packets

    def deliver(self, end: Modem, samples: Array) -> None:
        """The modem holds back what has no room, and a quick reader makes more room meanwhile."""
        while packets := end.receive(samples, room=(room := self.room())):
            for packet in packets:
                self.write(packet)
            if len(packets) < room:
                break
            samples = samples[:0]

    def write(self, packet: bytes) -> None:
        try:
            self._write(packet)
        except OSError as error:
            self.lose(f"Could not deliver a packet: {error.strerror}")

    def room(self) -> int:
        """How many packets of any size may be written now."""
        return _MOST_AT_ONCE

    def lose(self, why: str) -> None:
        """Count a packet as dropped, and log why."""
        self._lost += 1
        self._log.say("lost", why)

    def dropped(self) -> int:
        """The packets lost here so far, also in the kernel."""
        if count := self._kernel_drops():
            self._log.say("kernel", f"Packets dropped so far at the kernel's buffers: {count:,}")
        return self._lost + count

    def close(self) -> None:
        self._file.close()

    def _read(self) -> bytes:
        raise NotImplementedError

    def _write(self, packet: bytes) -> None:
        raise NotImplementedError

    def _kernel_drops(self) -> int:
        raise NotImplementedError


class Udp(PacketPort):
    """UDP cannot make a sender wait. But Linux shows how full a local reader's socket is."""

    def __init__(self, listen: tuple[str, int], deliver: tuple[str, int]) -> None:
        if listen == deliver:
            raise ValueError("listen and deliver must differ, or each packet would come back")
        name = "UDP: send to {}:{}, receive on {}:{}".format(*listen, *deliver)
        try:
            family, *_, address = socket.getaddrinfo(*listen, type=socket.SOCK_DGRAM)[0]
            self._deliver = socket.getaddrinfo(*deliver, family, socket.SOCK_DGRAM)[0][-1]
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
            self._socket.bind(address)
        except OSError as error:
            raise OSError(f"{name}: {error.strerror}") from None
        super().__init__(name, self._socket)
        self._ports = listen[1], deliver[1]
        self._sees_reader = ipaddress.ip_address(self._deliver[0]).is_loopback and _NETWORK.exists()
        # The reader's buffer is taken to be the default. The kernel frees a quarter of it late.
        self._reader_buffer = self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) * 3 // 4
        self._free, self._looked_at = 0, 0.0
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
        self._socket.setblocking(False)

    def room(self) -> int:
        if not self._sees_reader:
            return super().room()
        now = time.monotonic()
        if self._free < _charge(MAX_PACKET) or now > self._looked_at + _LOOK_SECONDS:
            waiting = [memory for memory, _ in _udp_sockets(self._ports[1:])]
            self._free = self._reader_buffer - max(waiting, default=self._reader_buffer)
            self._looked_at = now
            if not waiting:
                self._log.say("reader", f"Packets will wait for a reader on port {self._ports[1]}.")
        return max(self._free // _charge(MAX_PACKET), 0)

    def _read(self) -> bytes:
        return self._socket.recv(_LARGEST)

    def _write(self, packet: bytes) -> None:
        self._free -= _charge(len(packet))
        self._socket.sendto(packet, self._deliver)

    def _kernel_drops(self) -> int:
        ports = self._ports if self._sees_reader else self._ports[:1]
        return sum(drops for _, drops in _udp_sockets(ports))


class Tun(PacketPort):
    def __init__(self, name: str, address: str | None) -> None:
        if sys.platform != "linux":
            raise ValueError("--tun needs Linux")
        import fcntl

        if not 0 < len(name.encode()) < 16:
            raise ValueError(f"--tun must be a name of 1 to 15 bytes, not {name!r}")
        interface = address and ipaddress.ip_interface(address)
        try:
            file = io.FileIO(os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK), "r+")
            fcntl.ioctl(file, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _IFF_TUN_NO_PI))
        except OSError as error:
            raise OSError(f"cannot make {name}, which needs root: {error.strerror}") from None
        super().__init__(f"TUN: {name} {address or '(give it an address, and bring it up)'}", file)
        self._interface = name
        if interface:
            _ip("address", "add", str(interface), "dev", name)
            _ip("link", "set", "dev", name, "up")

    def _read(self) -> bytes:
        return os.read(self._file.fileno(), _LARGEST)

    def _write(self, packet: bytes) -> None:
        os.write(self._file.fileno(), packet)

    def _kernel_drops(self) -> int:
        """The twelfth of an interface's counts is of the packets that it could not transmit."""
        rows = (row.partition(":") for row in (_NETWORK / "dev").read_text().splitlines())
        return sum(int(row[2].split()[11]) for row in rows if row[0].strip() == self._interface)


def _udp_sockets(ports: tuple[int, ...]) -> Iterator[tuple[int, int]]:
    """Of each socket on these ports, the bytes of the kernel's memory that wait, and its drops."""
    for table in filter(Path.exists, (_NETWORK / "udp", _NETWORK / "udp6")):
        for row in table.read_text().splitlines()[1:]:
            _, address, _, _, queues, *_, drops = row.split()
            if int(address[-4:], 16) in ports:
                yield int(queues[-8:], 16), int(drops)


def _charge(size: int) -> int:
    """The most that a datagram takes of a socket's buffer, as the kernel rounds up by twos."""
    return 2 * size + 1280


def _ip(*words: str) -> None:
    done = subprocess.run(["ip", *words], capture_output=True, text=True)
    if done.returncode:
        raise OSError(f"ip {' '.join(words)}: {done.stderr.strip()}")
