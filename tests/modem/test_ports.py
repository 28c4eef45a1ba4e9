"""A live end's UDP port, on loopback."""

import contextlib
import socket
import sys

import pytest

from gr_upif.modem import Udp

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows its sockets")


def bound(number=0):
    port = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    port.bind(("127.0.0.1", number))
    port.settimeout(200)
    return port


def free_port():
    with bound() as port:
        return port.getsockname()[1]


def udp(listen, deliver):
    return contextlib.closing(Udp(("127.0.0.1", listen), ("127.0.0.1", deliver)))


def test_what_the_kernel_drops_and_what_is_too_long_is_counted(caplog):
    with bound() as user, udp(listen := free_port(), user.getsockname()[1]) as port:
        for size in [9001] + [9000] * 2000:
            user.sendto(bytes(size), ("127.0.0.1", listen))
        taken = sum(len(packets) for packets in iter(lambda: port.read(0.1), []))
        assert 0 < taken < 2000 and taken + port.dropped() == 2001
    assert "Dropped 9,001 bytes" in caplog.text and f"buffers: {2000 - taken:,}" in caplog.text


@pytest.mark.parametrize("size", [1, 700, 1500, 4000, 9000])
def test_a_reader_is_given_no_more_than_its_socket_holds(size):
    with udp(free_port(), deliver := free_port()) as port:
        assert not port.room()
        with bound(deliver) as reader:
            written = 0
            for _ in range(50):
                while room := port.room():
                    for _ in range(room):
                        port.write(bytes(size))
                    written += room
                assert len(reader.recv(9000)) == size
            for _ in range(written - 50):
                reader.recv(9000)
            assert not port.dropped()
