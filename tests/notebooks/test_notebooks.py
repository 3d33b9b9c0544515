"""The notebooks run, on the public API, and are committed with clean outputs."""

import re

import nbformat
import pytest

import ident
from tests.notebooks.execute import NOTEBOOKS, execute

every_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
ABSOLUTE_PATH = re.compile(r"(?<![\w<./:])/(tmp|home|Users|var|private|work|root|opt|usr)/|\b[A-Z]:\\")


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def check_outputs(notebook):
    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    shown = [output.get("data", {}) for output in outputs]
    assert any("image/png" in each for each in shown) and any("text/html" in each for each in shown)
    assert not [output for output in outputs if output.get("name") == "stderr" or output.output_type == "error"]
    texts = [output.get("text", "") for output in outputs]
    texts += [text for each in shown for kind, text in each.items() if kind.startswith("text/")]
    assert not [text for text in texts if ABSOLUTE_PATH.search(text) or " object at 0x" in text]


def test_all_five_are_found():
    assert len(NOTEBOOKS) == 5


@every_notebook
def test_it_runs_and_leaves_nothing_behind(path, tmp_path):
    check_outputs(execute(path, tmp_path))
    assert not list(tmp_path.iterdir())


@every_notebook
def test_it_is_committed_with_its_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    check_outputs(notebook)


@every_notebook
def test_it_uses_only_the_public_api_and_names_its_data_once(path):
    code = "\n".join(cell.source for cell in code_cells(nbformat.read(path, as_version=4)))
    assert set(re.findall(r"\bident\.(\w+)", code)) <= set(ident.__all__) and "from ident" not in code
    assert code.count("ident.example()") == 1
