"""A user's function or matrix in a sweep, beside ours."""

import dataclasses
import functools
import importlib
import os
import signal
import subprocess
import sys
import textwrap
import threading
import time

import numpy as np
import pytest

from gr_upif import Link, lattice
from gr_upif.cli import main
from gr_upif.cli._schemes import choices, names
from gr_upif.coding import Code
from gr_upif.experiments import read_results, sweep
from gr_upif.experiments.engine import _run
from gr_upif.phy import plane_rotation
from gr_upif.phy.detection import Detector
from gr_upif.phy.precoding import PRECODERS

SMALL = {"codewords": 3000, "errors": 0, "seed": 1}
OWN_FILE = """
    import numpy as np
    from neighbour import inverse

    def plain(channels, streams, noise_variance):
        return np.tile(np.eye(channels.shape[2], streams), (len(channels), 1, 1))

    def zf(received, channel, qam, noise_variance):
        return received @ inverse(channel).swapaxes(1, 2)

    P = np.eye(2)
"""


def plain(channels, streams, noise_variance):
    return np.tile(np.eye(channels.shape[2], streams), (len(channels), 1, 1))


def pseudoinverse(received, channel, qam, noise_variance):
    return received @ np.linalg.pinv(channel).swapaxes(1, 2)


def counts(results, *scheme):
    points = results.curve(*scheme).points
    return [(p.codewords, p.codeword_errors, p.symbol_errors, p.bit_errors) for p in points]


@pytest.fixture
def own_file(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.delitem(sys.modules, "neighbour", raising=False)
    (tmp_path / "neighbour.py").write_text(
        "import numpy\ndef inverse(g): return numpy.linalg.pinv(g)"
    )
    (tmp_path / "mine.py").write_text(textwrap.dedent(OWN_FILE))
    return tmp_path / "mine.py"


@pytest.mark.parametrize(
    ("link", "options"),
    [(Link(), {}), (Link(3, 4, 4, 2, 5), {"coherence": 7}), (Link(pilots=4), {"workers": 2})],
)
def test_imitations_give_our_counts(link, options):
    results = sweep(link, [5, 15], ["none", plain], ["zf", pseudoinverse], **SMALL, **options)
    assert counts(results, "none", "zf")[0][1] > 100
    for curve in results.curves:
        assert counts(results, curve.precoder, curve.receiver) == counts(results, "none", "zf")


@pytest.mark.parametrize("rare", [False, True])
def test_a_matrix_is_a_precoder(rare):
    results = sweep(
        Link(), 15, ["type2", lattice.rotation(2), "svd", np.eye(2)], rare=rare, **SMALL
    )
    assert counts(results, "matrix", "if") == counts(results, "type2", "if")
    assert counts(results, "matrix-2", "if") == counts(results, "svd", "if")


def test_functions_see_complex_arrays_even_where_the_channel_is_real():
    seen = set()

    def precoder(channels, streams, noise_variance):
        seen.add((channels.dtype.name, channels.shape[1:], streams, round(noise_variance, 6)))
        return plain(channels, streams, noise_variance)

    def receiver(received, channel, qam, noise_variance):
        assert noise_variance.shape == (len(received),) == channel.shape[:1]
        seen.add((received.dtype.name, received.shape[1:], channel.dtype.name, channel.shape[1:]))
        decided = pseudoinverse(received, channel, qam, noise_variance)
        received[:] = channel[:] = 0  # which must not reach the next receiver
        return decided

    results = sweep(Link(2, 3, length=4), [0, 10], ["svd", precoder], [receiver, "zf"], **SMALL)
    assert counts(results, "svd", "receiver") == counts(results, "svd", "zf")
    assert seen == {
        *(("complex128", (3, 2), 2, variance) for variance in (1, 0.1)),
        ("complex128", (4, 3), "complex128", (3, 2)),
    }


@pytest.mark.parametrize(
    ("role", "spoil", "message"),
    [
        ("receiver", lambda x: x[:, 0], r"shape \(\d+, 2\), but .* \(count, uses, streams\)"),
        ("receiver", lambda x: x * np.nan, "returned NaN"),
        ("receiver", lambda x: None, "returned NoneType"),
        ("receiver", lambda x: 1 / 0, r"raised ZeroDivisionError.*test_own_schemes.py, line \d+"),
        ("precoder", lambda u: u[0], r"\(count, tx, streams\)"),
        ("precoder", lambda u: u * np.nan, "returned NaN"),
        ("precoder", lambda u: u / 2**0.5, "power 1, but .* 2"),
        ("precoder", lambda u: sys.exit("no"), "raised SystemExit"),
    ],
)
def test_a_fault_names_the_function_and_the_point_and_loses_nothing(role, spoil, message, tmp_path):
    def faulty(*arguments):
        result = (plain if role == "precoder" else pseudoinverse)(*arguments)
        return spoil(result) if np.max(arguments[-1]) < 0.05 else result

    out = tmp_path / "results.csv"
    with pytest.raises(ValueError, match=f"at 20 dB: the {role} faulty .*{message}"):
        sweep(Link(), [10, 20], **{f"{role}s": faulty}, out=out, **SMALL)
    assert [bool(point.codewords) for point in read_results(out).points] == [True, False]


def test_a_function_resumes_its_own_counts_and_no_others(tmp_path):
    def scaled(gain):
        return {"mine": lambda *arguments: gain * pseudoinverse(*arguments)}

    run = functools.partial(sweep, Link(), 10, "none", errors=0, seed=1)
    out = tmp_path / "results.csv"
    run(scaled(1), codewords=500, out=out)
    before = out.read_text()
    with pytest.raises(ValueError, match="another receiver named mine"):
        run(scaled(2), codewords=900, out=out)
    assert out.read_text() == before
    assert run(scaled(1), codewords=900, out=out) == run(scaled(1), codewords=900)


@pytest.mark.parametrize("role", ["precoders", "receivers", "fec", "channels"])
def test_a_function_is_known_by_what_it_returns_and_not_by_its_text(role, tmp_path):
    source = """
def precoders(channels, streams, noise_variance):
    return np.tile(plane_rotation(np.load(path)), (len(channels), 1, 1))
def receivers(received, channel, qam, noise_variance):
    return np.load(path) * received @ np.linalg.pinv(channel).swapaxes(1, 2)
def channels(rng, count, rx, tx, frequencies):
    return np.load(path) * rng.normal(size=(count, rx, tx))
class Twice(Code):
    def coded_length(self, length): return 2 * length
    def encode(self, bits): return np.tile(bits, 2)
    def decode(self, llrs): return llrs.reshape(len(llrs), 2, -1).sum(axis=1) > np.load(path)
fec = Twice()
"""
    path, out = tmp_path / "w.npy", tmp_path / "results.csv"

    def run(text, codewords, **more):
        exec(
            text, space := {"np": np, "path": path, "Code": Code, "plane_rotation": plane_rotation}
        )
        return sweep(
            Link(length=4), 40, **{role: space[role]}, codewords=codewords, out=out, **more
        )

    np.save(path, 1.0)
    run(source, 10)
    run(source.replace("np.load(path)", "(0 + np.load(path))"), 20)  # other bytecode
    np.save(path, 0.5)
    name = "Twice" if role == "fec" else role
    with pytest.raises(ValueError, match=f"named {name}, .* --vouch {name}"):
        run(source, 30)
    assert read_results(out).points[0].codewords == 20
    run(source, 30, vouch=name)
    assert run(source, 40).points[0].codewords == 40


def test_a_users_detector_and_reduction_are_curves_of_their_own(tmp_path):
    class Forcing(Detector):
        def decide(self, plan, bounds, received, outputs):
            inverses = np.linalg.pinv(plan.channels.astype(complex)).repeat(np.diff(bounds), axis=0)
            outputs[0][:] = np.einsum("vsr,vr->vs", inverses, received)

    def unreduced(bases):
        return np.tile(np.eye(bases.shape[-1]), (len(bases), 1, 1))

    options = SMALL | {"reduction": ["lll", unreduced], "out": tmp_path / "results.csv"}
    receivers = ["zf", Forcing("forcing", ""), "if"]
    sweep(Link(), 20, "none", receivers, **options | {"codewords": 100})
    results = sweep(Link(), 20, "none", receivers, **options)
    assert results == read_results(options["out"])
    rates = {point.receiver: point.cer for point in results.points}
    assert rates["forcing"] == pytest.approx(rates["zf"], rel=0.15)
    assert rates["if (unreduced)"] > 1.5 * rates["if"]


def test_the_command_takes_files_and_another_run_of_it_resumes(own_file, tmp_path, capsys):
    out = tmp_path / "results.csv"
    flags = ["sweep", "--precoder", f"none,{own_file}:plain,{own_file}:P", "--es-n0", "10"]
    flags += ["--receiver", f"zf,{own_file}:zf", "--errors", "0", "--out", str(out)]
    assert main([*flags, "--codewords", "500"]) == 0
    subprocess.run([sys.executable, "-m", "gr_upif", *flags, "--codewords", "900"], check=True)
    own_file.write_text(own_file.read_text().replace("return received", "return -received"))
    assert main([*flags, "--codewords", "1000"]) == 1
    assert "another receiver named zf (mine)" in capsys.readouterr().err
    own_file.write_text("raise SystemExit")  # reading the results runs nothing
    results = read_results(out)
    assert counts(results, "plain", "zf (mine)") == counts(results, "none", "zf")
    assert results.points[0].codewords == 900


def test_own_functions_pair_in_python_and_in_the_command(own_file, tmp_path):
    def schemes(results):
        return [(point.precoder, point.receiver) for point in results.points]

    pairs = [("none", pseudoinverse), (plain, "ml"), (plain, pseudoinverse), ((1, 0), (0, 1))]
    assert schemes(sweep(Link(), 10, pairs, codewords=9)) == [
        ("none", "pseudoinverse"),
        ("plain", "ml"),
        ("plain", "pseudoinverse"),
        ("matrix", "if"),
    ]
    assert schemes(sweep(Link(), 10, {"rot/ml": plain}, codewords=9)) == [("rot", "ml")]
    text = f"none/{own_file}:zf,{own_file}:plain/ml,{own_file}:P/{own_file}:zf"
    results = sweep(Link(), 10, choices(names(text)), codewords=9)
    assert schemes(results) == [("none", "zf"), ("plain", "ml"), ("P", "zf")]


def test_the_command_takes_a_reduction(tmp_path, capsys):
    source = "import numpy\ndef idle(b): return numpy.tile(numpy.eye(b.shape[-1]), (len(b), 1, 1))"
    (tmp_path / "r.py").write_text(source)
    flags = "sweep --es-n0 10 --codewords 9 --workers 1 --reduction"
    assert main([*flags.split(), f"lll,{tmp_path}/r.py:idle"]) == 0
    assert "if (idle)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("suffix", "message"), [(":nope", "Its functions are: plain, zf"), ("", "FILE.py:function")]
)
def test_a_wrong_name_says_what_would_do(own_file, suffix, message, capsys):
    assert main(["sweep", "--receiver", f"{own_file}{suffix}"]) == 1
    assert message in capsys.readouterr().err


def test_imitations_give_our_counts_on_a_cluster_that_lacks_their_files(own_file, tmp_path):
    from distributed import LocalCluster

    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "local_directory": str(tmp_path / "d"),
    }
    with LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        flags = ["--precoder", f"none,{own_file}:plain", "--receiver", f"zf,{own_file}:zf"]
        flags += ["--es-n0", "10,20", "--codewords", "3000", "--errors", "0", "--seed", "1"]
        flags += ["--scheduler", cluster.scheduler_address, "--out", str(tmp_path / "r.csv")]
        assert main(["sweep", *flags]) == 0
    local = counts(sweep(Link(), [10, 20], "none", "zf", **SMALL), "none", "zf")
    assert counts(read_results(tmp_path / "r.csv"), "plain", "zf (mine)") == local


@pytest.mark.parametrize("can_travel", [True, False])
def test_processes_give_the_same_counts_and_threads_stand_in(can_travel, tmp_path):
    lock = None if can_travel else threading.Lock()

    def receiver(*arguments, lock=lock):
        (tmp_path / str(os.getpid())).touch()
        return pseudoinverse(*arguments)

    results = sweep(Link(), 10, "none", ["zf", receiver], workers=1, processes=True, **SMALL)
    assert counts(results, "none", "receiver") == counts(results, "none", "zf")
    assert (tmp_path / str(os.getpid())).exists() != can_travel


def test_a_comma_may_stand_in_a_files_path(tmp_path):
    (folder := tmp_path / "My, work").mkdir()
    (folder / "m.py").write_text("import numpy\nP = numpy.eye(2)")
    assert names(f"svd, {folder}/m.py:P,none") == ["svd", f"{folder}/m.py:P", "none"]
    assert list(choices(names(f"{folder}/m.py:P"))) == ["P"]


FATAL_FILE = """
import os, pathlib, time

def mine(received, channel, qam, noise_variance):
    if noise_variance[0] < 0.05:
        pathlib.Path("reached").touch()
        {}
    return received
"""


@pytest.mark.parametrize(("fault", "status"), [("os.abort()", 1), ("time.sleep(999)", 130)])
def test_a_function_that_aborts_or_hangs_is_named_and_loses_nothing(fault, status, tmp_path):
    (tmp_path / "m.py").write_text(FATAL_FILE.format(fault))
    flags = "sweep --receiver m.py:mine --es-n0 10,20 --workers 1 --out r.csv"
    command = [sys.executable, "-m", "gr_upif", *flags.split()]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as process:
        try:
            if status == 130:
                while process.poll() is None and not (tmp_path / "reached").exists():
                    time.sleep(0.1)
                time.sleep(_run._SUSPICIOUS_SECONDS + 1)
                process.send_signal(signal.SIGINT)
            _, complaint = process.communicate(timeout=200)
        finally:
            process.kill()
    assert (process.returncode, "Traceback" in complaint) == (status, False)
    assert "type2 mine at 20 dB, in the receiver mine" in complaint
    assert read_results(tmp_path / "r.csv").points[0].codewords


def test_an_instance_takes_its_functions_module_to_the_workers(own_file, monkeypatch):
    file = own_file.with_name("neighbour.py")
    file.write_text(
        "from gr_upif.phy.precoding import PRECODERS\n"
        "def design(knowledge): return PRECODERS['type2'].design(knowledge)"
    )
    monkeypatch.syspath_prepend(file.parent)
    design = importlib.import_module("neighbour").design
    mine = dataclasses.replace(PRECODERS["type2"], name="mine", design=design)
    file.unlink()  # as on a cluster, where the workers lack it
    ours, own = sweep(Link(), 15, ["type2", mine], processes=True, workers=1, **SMALL).points
    assert own.bit_errors == ours.bit_errors > 0
