"""What the package imports, and that it works when installed away from this checkout."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import perchlib
from tests.conftest import ROOT

#: The parts that may use the core, and that the core must not know.
OUTER = {"__init__", "__main__", "api", "cli", "display", "io"}


def shell(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_importing_it_loads_nothing_heavy():
    loaded = shell(sys.executable, "-c", "import sys, perchlib; print(*sys.modules)").split()
    assert "perchlib.engine" in loaded and not {"altair", "jax", "dask", "distributed"} & set(loaded)


def imports_in(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path}: a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_the_core_knows_nothing_of_files_charts_or_the_command():
    package = ROOT / "perchlib"
    inner = {path.stem for path in package.iterdir()} - OUTER
    used = {
        (str(path.relative_to(package)), f"{name}.__init__".split(".")[1])
        for path in package.rglob("*.py")
        if Path(path.relative_to(package).parts[0]).stem in inner - {"studies"}
        for name in imports_in(path)
        if name.split(".")[0] == "perchlib"
    }
    assert ("engine.py", "block") in used and not [(file, part) for file, part in used if part not in inner]


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree's package, committed to a repository of its own."""
    pytest.importorskip("hatchling")
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    folder = tmp_path_factory.mktemp("repository")
    shutil.copytree(ROOT / "perchlib", folder / "perchlib", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    alone = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], ["commit", "-m", "Package"]):
        shell(*git, *step, cwd=folder, env=alone)
    return folder


def install(source, target):
    flags = ["--no-deps", "--no-build-isolation", "--no-index", "--no-compile", "--disable-pip-version-check"]
    shell(sys.executable, "-m", "pip", "install", *flags, "--target", target, source)
    files = (path for path in (target / "perchlib").rglob("*") if path.is_file())
    return {path.relative_to(target): path.read_bytes() for path in files}


def test_installed_from_a_wheel_or_from_git(repository, tmp_path):
    shell(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path / "dist", cwd=repository)
    site = tmp_path / "from_wheel"
    files = install(next((tmp_path / "dist").glob("*.whl")), site)
    assert files == install(f"git+{repository.as_uri()}", tmp_path / "from_git")
    assert {repository / path for path in files} == set(
        filter(Path.is_file, repository.glob("perchlib/**/*"))
    )

    expected = perchlib.run("michigan", simulations=4, years=3).statistics
    for path in files:  # borrow this checkout's compiled steps, which Numba knows by their sources' dates
        shutil.copystat(ROOT / path, site / path)
    for cache in ROOT.glob("perchlib/**/__pycache__"):
        shutil.copytree(cache, site / cache.relative_to(ROOT), ignore=shutil.ignore_patterns("*.pyc"))

    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    where = shell(
        sys.executable, "-c", "import importlib.util as u; print(u.find_spec('perchlib').origin)", **options
    )
    assert where.startswith(str(site))
    command = shutil.which("perchlib", path=site / "bin")
    shell(command, "run", "michigan", "--out", "out", "--simulations", 4, "--years", 3, **options)
    pd.testing.assert_frame_equal(perchlib.load_results(tmp_path / "out").statistics, expected)
    assert (tmp_path / "out" / "report.html").stat().st_size
