"""GNU Radio's tests are left out where it is missing, unless the run demands them."""

import importlib.util
import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).parent
HAS_GNURADIO = importlib.util.find_spec("gnuradio") is not None
NEEDS_GNURADIO = bool(os.environ.get("GR_UPIF_REQUIRE_GNURADIO"))
NO_SKIPS = bool(os.environ.get("GR_UPIF_NO_SKIPS"))  # for a machine that has all the data and tools
LIST_SKIPS = os.environ.get("GR_UPIF_LIST_SKIPS")  # a file, for a later `pytest @FILE`

# Seeded, and without a deadline, since a first call may compile.
settings.register_profile("quick", derandomize=True, deadline=None, database=None, max_examples=60)
settings.register_profile("deep", deadline=None, database=None, max_examples=2000)
settings.load_profile("quick")

# These import GNU Radio, so they cannot even be collected without it.
collect_ignore = [] if HAS_GNURADIO else ["gr_upif/gnuradio", "tests/gnuradio"]


def pytest_configure(config):
    if NEEDS_GNURADIO and not HAS_GNURADIO:
        raise pytest.UsageError("GR_UPIF_REQUIRE_GNURADIO is set, but GNU Radio is missing")
    # A run started in the background is deaf to Ctrl-C, and its subprocesses would be too.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Hundreds of subprocesses would each compile the package's sources.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each core has a worker already
    # Subprocesses get this checkout too, wherever they run.
    paths = [str(ROOT), *filter(None, [os.environ.get("PYTHONPATH")])]
    os.environ["PYTHONPATH"] = os.pathsep.join(paths)


@pytest.fixture(scope="session", autouse=True)
def subprocesses_hear_a_hangup():
    """Under `nohup` they would inherit an ignored SIGHUP. A handler is not inherited."""
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        signal.signal(signal.SIGHUP, lambda *_: None)


@pytest.fixture(scope="session", autouse=True)
def the_users_own_key_file_is_left_alone(tmp_path_factory):
    os.environ["XDG_CONFIG_HOME"] = str(tmp_path_factory.mktemp("config"))


def pytest_collection_modifyitems(items):
    for item in items:
        if ROOT / "tests" / "gnuradio" in item.path.parents:
            item.add_marker("gnuradio")
        if item.get_closest_marker("gnuradio") and not HAS_GNURADIO:
            item.add_marker(pytest.mark.skip(reason="GNU Radio is not installed"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if NO_SKIPS and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
    return report


def pytest_terminal_summary(terminalreporter):
    if LIST_SKIPS:
        # Without their parameters, which may come from the data that is missing.
        tests = {r.nodeid.partition("[")[0] for r in terminalreporter.stats.get("skipped", ())}
        Path(LIST_SKIPS).write_text("\n".join(sorted(tests)), "utf-8")
