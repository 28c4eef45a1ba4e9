import os
import threading

import pytest

from gr_upif._files import check_outputs, saving


def test_an_interrupted_save_leaves_the_old_file_and_no_draft(tmp_path):
    (path := tmp_path / "file").write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), saving(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert [(p.name, p.read_bytes()) for p in tmp_path.iterdir()] == [("file", b"old")]


def test_a_link_and_its_targets_mode_survive(tmp_path):
    (target := tmp_path / "target").touch(0o600)
    (link := tmp_path / "link").symlink_to(target)
    with saving(link) as file:
        file.write(b"new")
    assert link.is_symlink() and target.read_bytes() == b"new"
    assert target.stat().st_mode & 0o777 == 0o600


def test_a_pipe_stays_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    heard = []
    (reader := threading.Thread(target=lambda: heard.append(pipe.read_bytes()))).start()
    with saving(pipe) as file:
        file.write(b"new")
    reader.join()
    assert heard == [b"new"] and pipe.is_fifo()


def test_a_failure_names_the_file_and_not_its_draft(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent/file'$"), saving(tmp_path / "absent/file"):
        pass


def test_a_full_disk_is_blamed_on_its_own_file(tmp_path):
    full = pytest.raises(OSError, match="No space left on device: '/dev/full'")
    with full, saving("/dev/full") as file, saving(tmp_path / "other"):
        file.write(bytes(100_000))


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        (["soft"], "is an input"),
        (["hard"], "is an input"),
        (["new", "./new"], "written twice"),
        (["."], "is a folder"),
        (["absent/new"], "folder does not exist"),
    ],
)
def test_outputs_are_checked_before_any_work(tmp_path, monkeypatch, outputs, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "input").touch()
    (tmp_path / "soft").symlink_to("input")
    os.link("input", "hard")
    with pytest.raises(ValueError, match=message):
        check_outputs(outputs, ["input"])
