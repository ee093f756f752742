"""In a real JupyterLab, the widgets rerun the engine."""

import json
import os
import secrets
import subprocess
import sys
import time

import nbformat
import pytest
from playwright.sync_api import expect

import perchlib
from tests.book.browser import PATIENCE, visit

CELLS = [
    "import perchlib\nfrom perchlib import display\nperchlib.explore('example')",
    "display.ManagerGame(perchlib.load_study('example', years=5), quotas=[1e4, 3e4])",
]


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """The address of a notebook in a JupyterLab of our own, on loopback."""
    folder, token = tmp_path_factory.mktemp("lab"), secrets.token_hex()
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code) for code in CELLS])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, folder / "try.ipynb")
    homes = {f"JUPYTER_{kind}_DIR": str(folder / "home") for kind in ("CONFIG", "DATA", "RUNTIME")}
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--port=0",
        f"--IdentityProvider.token={token}",
    ]
    options += [
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.news_url=",
        "--LabApp.extension_manager=readonly",
    ]
    options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    with (folder / "log").open("w") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", *options],
            cwd=folder,
            env=os.environ | homes,
            stdout=log,
            stderr=log,
        )
    try:
        deadline = time.monotonic() + PATIENCE / 1000
        while not list((folder / "home").glob("jpserver-*.html")):
            assert server.poll() is None and time.monotonic() < deadline, (folder / "log").read_text()
            time.sleep(0.2)
        port = json.loads(next((folder / "home").glob("jpserver-*.json")).read_text())["port"]
        yield f"http://127.0.0.1:{port}/lab/tree/try.ipynb?token={token}"
    finally:
        server.terminate()
        server.wait()


def test_widgets_rerun_the_engine_and_redraw(browser, lab):
    with visit(browser, lab, strict=False) as page:
        page.set_viewport_size({"width": 1200, "height": 2000})
        page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
        )
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
        explorer, game = (page.locator(".jp-CodeCell").nth(i) for i in range(2))

        def picture(cell):
            return cell.locator(".vega-embed :is(canvas, svg.marks)").first.screenshot()

        def shows_the_run_at(f):
            expected = (
                perchlib.run("example", policies=[{"name": "constant-f", "f": f}])
                .table()["percent_b0"]
                .item()
            )
            expect(explorer.locator("tbody td").nth(1)).to_contain_text(f"{expected:.2f}", timeout=PATIENCE)

        shows_the_run_at(0.3)
        before = picture(explorer)
        readout = explorer.locator(".widget-readout").first
        readout.fill("0.37")  # on no grid, so only a new run can give it
        readout.press("Enter")
        shows_the_run_at(0.37)
        assert picture(explorer) != before

        before = picture(game)
        game.get_by_role("button", name="Fish to the end").click()
        expect(game.locator("tbody")).to_contain_text("hockey-stick f=0.8", timeout=PATIENCE)
        assert picture(game) != before
