"""Re-execute notebooks in place, keeping nothing that differs from one run to the next."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import nbformat
from nbclient import NotebookClient

BOOK = Path(__file__).parent
WIDGET = "application/vnd.jupyter.widget-view+json"


def notebooks() -> list[Path]:
    """Every chapter that is a notebook."""
    return sorted(path for path in BOOK.rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts)


def execute(path: Path, allow_errors: bool = False) -> nbformat.NotebookNode:
    """Run a notebook from its own folder, and save it. An explorer is saved as its static twin."""
    notebook = nbformat.read(path, as_version=4)
    options: dict[str, Any] = {
        "store_widget_state": False,
        "record_timing": False,
        "coalesce_streams": True,
        "timeout": 1200,
    }
    NotebookClient(notebook, allow_errors=allow_errors, **options).execute(cwd=path.parent)
    notebook.metadata["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(WIDGET, None)
    nbformat.write(notebook, path)
    return notebook


if __name__ == "__main__":
    for chapter in [Path(name) for name in sys.argv[1:]] or notebooks():
        print(chapter, flush=True)
        execute(chapter)
