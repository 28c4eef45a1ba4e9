from pathlib import Path

import nbclient
import nbformat

NOTEBOOK = Path(__file__).parents[2] / "docs" / "own-receiver.ipynb"


def test_the_notebook_shows_a_table_a_picture_and_a_frame(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=600)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    table, picture, frame = ([o.data for o in c.outputs if "data" in o] for c in cells[1:])
    assert "<th>rx_correlation</th>" in table[0]["text/html"]
    assert ["image/png" in data for data in picture] == [True]
    assert "mine" in frame[0]["text/html"]
    assert (tmp_path / "correlation.pdf").read_bytes().startswith(b"%PDF")
    assert sum(len(cell.source.splitlines()) for cell in cells) < 30


def test_a_first_cell_shows_the_lattice_once(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    code = "from gr_upif.experiments import plot_lattice\nplot_lattice([[2, 1], [1, 1]])"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=600)
    assert sum("image/png" in each.get("data", ()) for each in notebook.cells[0].outputs) == 1
