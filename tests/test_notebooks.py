import nbformat
import pytest
from helpers import ROOT, slowly
from nbclient import NotebookClient

NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


@pytest.mark.parametrize("path", slowly(*NOTEBOOKS), ids=lambda path: path.stem)
def test_notebook_shows_a_picture_and_its_headline_holds(path, tmp_path, monkeypatch):
    notebook = nbformat.read(path, 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert any("image/png" in output.get("data", {}) for cell in code for output in cell.outputs)
    assert "assert " in code[-1].source
    assert not any("import _" in cell.source or "._" in cell.source for cell in code)
    monkeypatch.setenv("KCUB_QUICK", "1")
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
