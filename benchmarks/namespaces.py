"""Two ends of `gr-upif link`, each with a TUN interface in a network namespace of its own."""

import contextlib
import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from gr_upif.modem import make_key

ADDRESSES = "10.77.0.1", "10.77.0.2"
_LINK = sys.executable, "-m", "gr_upif", "link"
_PATIENCE = 120  # seconds


def can_make_namespaces() -> bool:
    if not all(map(shutil.which, ("unshare", "nsenter", "ip", "ping", "iperf3"))):
        return False
    trial = "unshare --net nsenter --net=/proc/self/ns/net ip tuntap add mode tun name trial"
    return not subprocess.run(trial.split(), capture_output=True, check=False).returncode


class TunLink:
    def __init__(
        self,
        stack: contextlib.ExitStack,
        channel_flags: tuple[str, ...],
        end_flags: tuple[str, ...],
    ) -> None:
        self._stack = stack
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        sockets = [f"ipc://{folder}/{name}" for name in "ab"]
        make_key(f"{folder}/key")
        self.ends = []
        for name, address, socket in zip("ab", ADDRESSES, sockets, strict=True):
            flags = "--tun", "upif0", "--address", f"{address}/24", "--samples", socket
            flags += "--key", f"{folder}/key", *end_flags
            self.ends.append(self._start("unshare", "--net", *_LINK, name, *flags, until="TUN"))
        flags = "--a", sockets[0], "--b", sockets[1], *channel_flags
        self.channel = self._start("unshare", "--net", *_LINK, "channel", *flags, until="Ends")

    def ping(self, count: int, size: int = 56) -> list[float]:
        """The round trips in ms. It goes on until so many replies have come."""
        flags = f"-c {count} -i 0.05 -s {size} -w {_PATIENCE}".split()
        return list(map(float, re.findall(r"time=(\S+)", self._run("ping", *flags, ADDRESSES[1]))))

    def iperf(self, *flags: str) -> dict[str, float]:
        """What the server received over TCP: `bytes` and `bits_per_second`."""
        server = "iperf3", "--server", "--one-off", "--forceflush", "--bind", ADDRESSES[1]
        self._start(*self._entering(1), *server, until="listening")
        report = json.loads(self._run("iperf3", "--json", "--client", ADDRESSES[1], *flags))
        return report["end"]["sum_received"]

    def stop(self) -> list[str]:
        """The rest of what each of the three has printed."""
        for process in (processes := [self.channel, *self.ends]):
            process.terminate()
        outputs = [process.communicate(timeout=_PATIENCE)[0] for process in processes]
        if any(process.returncode for process in processes):
            raise RuntimeError("\n".join(outputs))
        return outputs

    def _entering(self, end: int) -> tuple[str, str]:
        return "nsenter", f"--net=/proc/{self.ends[end].pid}/ns/net"

    def _run(self, *command: str) -> str:
        options = {"capture_output": True, "text": True, "timeout": 2 * _PATIENCE}
        done = subprocess.run([*self._entering(0), *command], check=False, **options)
        if done.returncode:
            raise RuntimeError(f"{command[0]}: {done.stdout}{done.stderr}")
        return done.stdout

    def _start(self, *command: str, until: str) -> subprocess.Popen[str]:
        output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        process = self._stack.enter_context(subprocess.Popen(command, **output))
        self._stack.callback(process.kill)
        lines = [process.stdout.readline()]
        while until not in lines[-1]:
            if not lines[-1]:
                raise RuntimeError(f"{' '.join(command)} ended: {''.join(lines)}")
            lines.append(process.stdout.readline())
        return process


@contextlib.contextmanager
def tun_link(*channel_flags: str, end_flags: tuple[str, ...] = ()) -> Iterator[TunLink]:
    """The namespaces have no names, and go with their processes."""
    with contextlib.ExitStack() as stack:
        yield TunLink(stack, channel_flags, end_flags)
