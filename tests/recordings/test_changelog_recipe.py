"""The changelog's steps for a file that release 0.3's `BurstFileSource` sent."""

import re
from pathlib import Path

import numpy as np

import gr_upif as upif

ROOT = Path(__file__).parents[2]


def test_the_recipe_gets_the_file_back(tmp_path, monkeypatch):
    """Two bursts from `QamMapper` and `OfdmModulator`, as int16 I and Q with 1 at 2¹⁴."""
    pairs = np.fromfile(ROOT / "tests/fixtures/0.3/burst_file.ci16", "<i2").astype(np.float32)
    samples = pairs.view(np.complex64).reshape(-1, 2) / 2**14
    link = upif.Link(tx=2, rx=2, qam=16, length=4, pilots=3)
    chain = upif.ChannelEstimator(link), upif.IfReceiver(link), upif.QamDemapper(link)
    bits = upif.Pipeline(upif.OfdmDemodulator(link), *chain).run(samples).items

    changelog = (ROOT / "CHANGELOG.md").read_text("utf-8")
    recipe = re.search(r"`BurstFileSource` recorded\n.*?```python\n(.*?)```", changelog, re.S)[1]
    monkeypatch.chdir(tmp_path)
    exec(recipe, names := {"bits": bits})
    names["file"].close()
    assert Path("recovered").read_bytes() == bytes(range(200))
