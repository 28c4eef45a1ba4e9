import fcntl
import inspect
import itertools
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio import gr
from gnuradio.grc.core import Constants
from gnuradio.grc.core.Config import Config
from gnuradio.grc.core.platform import Platform

ROOT = Path(__file__).parents[3]
collect_ignore_glob = ["operate_*.py"]  # programs that the tests run


class Canvas:
    """A flowgraph in Companion's own core, which checks it and generates its code."""

    def __init__(self, platform, folder, path=None):
        self._platform, self._folder = platform, folder
        self.graph = platform.make_flow_graph(path and str(path))
        if path is None:
            self.set(self.graph.options_block, id="drawn", generate_options="no_gui")

    def add(self, key, **parameters):
        block = self.graph.new_block(key)
        number = sum(other.key == key for other in self.graph.blocks) - 1
        self.set(block, **{"id": f"{key}_{number}", **parameters})  # as Companion names it
        return block

    def set(self, block, **parameters):
        for name, value in parameters.items():
            block.params[name].set_value(value)
        self.graph.rewrite()

    def wire(self, *blocks):
        for source, sink in itertools.pairwise(blocks):
            self.graph.connect(source.sources[0], sink.sinks[0])

    def cap(self, block):
        """Put a stock block of the size that Companion expects on each stream port."""
        for port in [*block.active_sinks, *block.active_sources]:
            if port.domain == "stream":
                kind = "blocks_null_source" if port.is_sink else "blocks_null_sink"
                cap = self.add(kind, type=port.dtype, vlen=port.vlen)
                self.graph.connect(port, (cap.sources or cap.sinks)[0])

    def errors(self):
        self.graph.rewrite()
        self.graph.validate()
        return self.graph.get_error_messages()

    def generate(self):
        """Write the code whether or not it is valid, and give its path."""
        self.graph.rewrite()
        generator = self._platform.Generator(self.graph, str(self._folder))
        generator.write()
        return generator.file_path

    def build(self):
        return runpy.run_path(self.generate())[self.graph.get_option("id")]()


@pytest.fixture(scope="session")
def platform(tmp_path_factory):
    needs_prefix = "install_prefix" in inspect.signature(Config).parameters
    prefix = {"install_prefix": gr.prefix()} if needs_prefix else {}
    platform = Platform(version=gr.version(), prefs=gr.prefs(), **prefix)
    cache = tmp_path_factory.mktemp("grc")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Constants, "CACHE_FILE", str(cache / "cache.json"), raising=False)
        patch.setenv("GR_CACHE_PATH", str(cache))  # which took the constant's place in 3.10.11
        platform.build_library([*platform.config.block_paths, str(ROOT / "grc")])
    return platform


@pytest.fixture
def new_canvas(platform, tmp_path):
    return lambda path=None: Canvas(platform, tmp_path, path)


class Installation:
    """The wheel in a folder of its own, used by someone who has set nothing up."""

    def __init__(self, shared, home):
        self.site, self.examples, self.home = shared / "site", shared / "examples", home
        self.environment = {
            "PATH": f"{self.site / 'bin'}{os.pathsep}{os.environ['PATH']}",
            "PYTHONPATH": str(self.site),
            "PYTHONUNBUFFERED": "1",
            "HOME": str(home),
            "TMPDIR": str(home),
            "LANG": "C.UTF-8",
        } | {key: os.environ[key] for key in os.environ if key.startswith(("NUMBA_", "OPENBLAS_"))}

    def run(self, *command, status=0, **environment):
        run = subprocess.run(
            list(map(str, command)),
            env=self.environment | environment,
            cwd=self.home,
            capture_output=True,
            text=True,
            timeout=240,
        )
        assert run.returncode == status, run.stdout + run.stderr
        return run

    def run_example(self, name, *arguments):
        """The name=value pairs that a compiled flowgraph prints."""
        last_line = self.run(sys.executable, self.examples / f"{name}.py", *arguments).stdout
        pairs = (pair.split("=") for pair in last_line.splitlines()[-1].split())
        return {name: float(value) for name, value in pairs}


def share_caches(site):
    """A kernel's file is named by its code, so the wheel can use those of the checkout."""
    for source in site.glob("gr_upif/**/*.py"):
        original = ROOT / source.relative_to(site)
        shutil.copystat(original, source)  # Python's own cache goes by the time of change
        if not (cache := source.with_name("__pycache__")).exists():
            original.with_name("__pycache__").mkdir(exist_ok=True)
            cache.symlink_to(original.with_name("__pycache__"))


@pytest.fixture(scope="session")
def shared_folder(tmp_path_factory):
    """Build, install and compile once, for all of xdist's workers."""
    base = tmp_path_factory.getbasetemp()
    shared = (base.parent if os.getenv("PYTEST_XDIST_WORKER") else base) / "wheel"
    shared.mkdir(exist_ok=True)
    with (shared / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (shared / "ready").exists():
            user = Installation(shared, tmp_path_factory.mktemp("home"))
            user.run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", shared, ROOT)
            pip = sys.executable, "-m", "pip", "install", "--no-deps", "--no-index"
            user.run(*pip, "--no-compile", "--target", user.site, *shared.glob("*.whl"))
            share_caches(user.site)
            user.run("gr-upif", "grc", "install")
            user.run("gr-upif", "examples", user.examples)
            user.run("grcc", "-o", user.examples, *user.examples.glob("*.grc"))
            shutil.copytree(user.home / ".cache", shared / "cache")
            (shared / "ready").touch()
    return shared


@pytest.fixture
def user(shared_folder, tmp_path):
    # Without its cache, Companion spends seconds on reading the stock blocks.
    shutil.copytree(shared_folder / "cache", tmp_path / ".cache")
    return Installation(shared_folder, tmp_path)


@pytest.fixture(scope="session")
def display():
    if not shutil.which("Xvfb"):
        pytest.skip("Xvfb is not installed")
    command = ["Xvfb", "-displayfd", "1", "-noreset", "-screen", "0", "1600x1000x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        yield f":{int(server.stdout.readline())}"
        server.terminate()
