"""The scripts and styles that let a page draw charts with no outside request."""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from platformdirs import user_cache_path

from perchlib.io.folder import replacing

_HERE = Path(__file__).parent


@cache
def _vega() -> str:
    """Vega, Vega-Lite and Vega-Embed. Bundling takes seconds, so the result is kept in the user's cache."""
    path, end = user_cache_path("perchlib") / f"vega-{version('vl-convert-python')}.js", "\n})();\n"
    with suppress(OSError, ValueError):
        if (kept := path.read_text(encoding="utf-8")).endswith(end):
            return kept
    import vl_convert

    bundle = "(function () {\n" + vl_convert.javascript_bundle() + end  # type: ignore[call-arg]
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            draft.write_text(bundle, encoding="utf-8")
    return bundle


def script() -> str:
    """All the JavaScript that charts need."""
    return _vega() + (_HERE / "page.js").read_text(encoding="utf-8")


def stylesheet() -> str:
    """The styles of charts and tables."""
    return (_HERE / "page.css").read_text(encoding="utf-8")
