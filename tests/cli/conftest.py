from pathlib import Path

import pytest

from gr_upif.cli import main
from tests.cli.radio import DATA


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("file").write_bytes(DATA)

    def run(command, *paths, status=0):
        assert main([*command.split(), *map(str, paths)]) == status, capsys.readouterr()
        output = capsys.readouterr()
        return output.err if status else output.out

    return run
