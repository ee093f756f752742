"""The notebooks are really tested: nbval alone would pass one that had never been run."""

import os
import shutil
import subprocess
import sys

import nbformat
import pytest

from book.refresh import execute, notebooks
from tests.conftest import ROOT


def check_executed(notebook):
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1)), "Run make refresh."
    outputs = [output for cell in code for output in cell.outputs]
    assert outputs and not any(
        each.output_type == "error" or each.get("name") == "stderr" for each in outputs
    )


@pytest.mark.parametrize("path", notebooks(), ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_notebook_was_run_from_top_to_bottom(path):
    check_executed(nbformat.read(path, as_version=4))


def test_a_cleared_notebook_is_caught():
    notebook = nbformat.read(ROOT / "book" / "index.ipynb", as_version=4)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.update(outputs=[], execution_count=None)
    with pytest.raises(AssertionError, match="make refresh"):
        check_executed(notebook)


@pytest.mark.parametrize(
    ("file", "right", "wrong"),
    [
        ("studies/michigan/study.toml", "natural_mortality = 0.37", "natural_mortality = 0.38"),
        ("rules/biomass.py", "threshold * data.b0", "0.99 * threshold * data.b0"),
    ],
    ids=["natural mortality", "a rule"],
)
def test_nbval_catches_a_change_to_the_library(tmp_path, file, right, wrong):
    shutil.copytree(ROOT / "perchlib", tmp_path / "perchlib")
    shutil.copy(ROOT / "book" / "index.ipynb", tmp_path)
    changed = tmp_path / "perchlib" / file
    text = changed.read_text(encoding="utf-8")
    assert right in text
    changed.write_text(text.replace(right, wrong), encoding="utf-8")
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "-x", "index.ipynb"]
    run = subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path)}, capture_output=True, text=True
    )
    assert run.returncode == 1 and "Cell outputs differ" in run.stdout, run.stdout[-2000:]


def test_a_refresh_changes_nothing_even_with_widgets(tmp_path):
    original = ROOT / "book" / "start" / "play.ipynb"
    execute(copy := shutil.copy(original, tmp_path / original.name))
    assert copy.read_bytes() == original.read_bytes()
