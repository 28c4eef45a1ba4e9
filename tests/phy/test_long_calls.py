import signal
import subprocess
import sys

import numpy as np
import pytest

from gr_upif import phy
from gr_upif.phy.detection import _sphere
from tests.support import gaussian

PROGRAM = """
import numpy as np
from gr_upif import phy
rng = np.random.default_rng(0)
channel, noise = (rng.normal(size=(n, 8, 2)) @ [1, 1j] for n in (8, 2_000_000))
def call(vectors):
    phy.{call}
call(noise[:1])
print(flush=True)
call(5 * noise)
"""


@pytest.mark.parametrize(
    "call", ["soft_bits(vectors, channel, 256, 1e-3)", "detect_ml(vectors, channel, 4096)"]
)
def test_ctrl_c_ends_a_search_that_would_take_hours(call):
    command = [sys.executable, "-c", PROGRAM.format(call=call)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(2)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()


@pytest.mark.parametrize("labels", [None, np.roll(phy.modulate([0, 0, 0, 1, 1, 0, 1, 1], 4), 1)])
def test_cutting_a_search_into_calls_changes_nothing(monkeypatch, labels):
    rng = np.random.default_rng(0)
    arguments = gaussian(rng, 7, 5, 2), gaussian(rng, 7, 2, 2), 4
    whole = phy.soft_bits(*arguments, 0.1, labels=labels), phy.detect_ml(*arguments)
    for nodes in 1, 500:
        monkeypatch.setattr(_sphere, "_NODES_A_CALL", nodes)
        assert (phy.soft_bits(*arguments, 0.1, labels=labels) == whole[0]).all()
        assert (phy.detect_ml(*arguments) == whole[1]).all()
