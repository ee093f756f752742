"""Start a study of your own: a commented file and its tables."""

from __future__ import annotations

import shutil
import tempfile
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from perchlib.block import Plan
from perchlib.errors import InputError, PerchlibError, suggest
from perchlib.io.folder import MANIFEST, read_manifest
from perchlib.io.study_file import BUILT_IN, built_in_studies, read_study, toml_text
from perchlib.io.tables import csv_text, read_table, read_text
from perchlib.reference import ReferencePoints
from perchlib.spec.base import Section, sections_in
from perchlib.spec.document import plain
from perchlib.spec.plan import FORMAT, Settings
from perchlib.spec.world import World
from perchlib.statistics import DEFAULT_STATISTICS, READY_MADE
from perchlib.table import Table

_SOURCES = "a built-in study, a Report.sso, a folder that `perchlib assess` wrote, or a table by age"
_POLICIES = """
# A list makes a grid. A value may be relative to a reference point; `perchlib refpts` prints those.
# Any policy also takes max_increase, max_decrease, interval and lag.
[[policies]]
name = "constant-f"
f = {grid}

[[policies]]
name = "hockey-stick"
f = {grid}
trigger = "0.4 * b0"
limit = "0.1 * b0"

# Your own rule is a Python function in a file beside this one:
# [[policies]]
# name = "mine"
# rule = "rules.py:my_rule"
"""


def new_study(folder: str | Path, source: str | Path = "example") -> Path:
    """Write `folder/study.toml` and its tables, and return that file's path.

    `source` is a built-in study's name, a Stock Synthesis `Report.sso`, a folder that `perchlib assess`
    wrote, or a table by age. Nothing is written unless the study is valid, and nothing is overwritten.
    """
    folder, path = Path(folder), Path(source)
    if source in built_in_studies():
        files = {file.name: read_text(file) for file in (BUILT_IN / source).iterdir() if file.is_file()}
    elif (path / MANIFEST).is_file():
        manifest = read_manifest(path, "an assessment")
        if "study.toml" not in manifest["files"]:
            raise InputError(f"{path}: this fit cannot become a study. {manifest['no_study']}")
        files = {name: read_text(path / name) for name in manifest["files"] if name.startswith("study")}
    elif path.is_file() and path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        files = study_template(_from_table(path))
    elif path.is_file() and path.suffix.lower() in (".dat", ".toml"):
        advice = "Copy it" if path.suffix.lower() == ".toml" else "Fit it with `perchlib assess` first"
        raise InputError(f"{path}: expected {_SOURCES}. {advice}.")
    elif path.is_file() or (path / "Report.sso").is_file():
        from perchlib.io.stock_synthesis import read_report

        files = study_template(read_report(path if path.is_file() else path / "Report.sso"))
    else:
        raise InputError(f"{source}: expected {_SOURCES}. {suggest(str(source), built_in_studies())}")
    for name in files:
        if (folder / name).exists():
            raise InputError(f"{folder / name}: already exists, and would be lost. Choose another folder.")
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder if folder.is_dir() else folder.parent) as draft:
            for name, text in files.items():
                Path(draft, name).write_text(text, encoding="utf-8")
            folder.mkdir(exist_ok=True)
            for name in files:
                shutil.move(Path(draft, name), folder / name)
    except OSError as error:
        raise PerchlibError(f"{folder}: cannot be written ({error.strerror}).") from None
    return folder / "study.toml"


def _from_table(path: Path) -> dict[str, Any]:
    return {
        "name": path.stem,
        "caveat": "The recruitment settings are placeholders. Replace them, then delete this line.",
        "stock": {"at_age": read_table(path)},
        "recruitment": {"model": "beverton-holt", "steepness": 0.75, "r0": 1e6, "sigma": 0.6},
    }


def study_template(document: Mapping[str, Any], prefix: str = "") -> dict[str, str]:
    """A commented `study.toml` with some policies to try, and its tables, whose names start with `prefix`."""
    points: ReferencePoints = Plan(read_study(document)).points[0]
    base = "m" if pd.isna(points.total("fmsy")[0]) else "fmsy"
    files: dict[str, str] = {}

    def comment(text: str) -> list[str]:
        return textwrap.wrap(text.replace("`", ""), 108, initial_indent="# ", subsequent_indent="# ")

    def inline(name: str, value: Any) -> str:
        if isinstance(value, Table | pd.DataFrame):
            files[file := f"{prefix}{name}.csv"] = csv_text(Table.of(value).frame())
            value = file
        if isinstance(value, Mapping):
            return f"{name} = {{ {', '.join(inline(key, item) for key, item in value.items())} }}"
        return toml_text({name: plain(value)}).strip()

    def section(kind: type[Section], given: Mapping[str, Any], offered: tuple[str, ...]) -> list[str]:
        """The given keys under their meanings, and some others, commented out at their defaults."""
        lines = []
        for name, field in kind.model_fields.items():
            if given.get(name) is not None or name in offered:
                line = inline(name, given[name]) if name in given else f"# {inline(name, field.default)}"
                lines += [*comment(field.description or ""), line]
        return lines

    lines = section(Settings, {"format": FORMAT, **document}, ("weight_unit", "simulations", "years", "seed"))
    lines += [*comment(f"Ready-made: {', '.join(READY_MADE)}."), inline("statistics", DEFAULT_STATISTICS)]
    offered = {
        "stock": ("spawning_time",),
        "recruitment": ("rho", "depensation"),
        "observation": ("sigma", "rho"),
    }
    offered["implementation"] = ("sigma", "control")
    for name, field in World.model_fields.items():
        if name in document or name in offered:
            kind, given = next(sections_in(field.annotation)), document.get(name, {})
            for each in given if isinstance(given, list) else [given]:
                header = f"[[{name}]]" if isinstance(given, list) else f"[{name}]"
                lines += [
                    "",
                    *comment((kind.__doc__ or "").split("\n")[0]),
                    header,
                    *section(kind, each, offered.get(name, ())),
                ]
    grid = str([f"{share} * {base}" for share in (0.5, 0.75, 1)]).replace("'", '"')
    return files | {"study.toml": "\n".join(lines) + "\n" + _POLICIES.format(grid=grid)}
