"""A chart with its title, alt text and caveat, which shows itself in a notebook or on a page."""

from __future__ import annotations

import hashlib
import json
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

import altair as alt

from perchlib.display.style import CONFIG
from perchlib.errors import InputError

#: The newest type of chart that JupyterLab draws without any extension.
MIME = "application/vnd.vegalite.v5+json"

#: A decorator for what builds charts. Altair otherwise checks every part as it is made, which is slow.
unchecked = alt.utils.schemapi.debug_mode(False)


@dataclass(frozen=True, repr=False)
class Figure:
    """An Altair `chart`, with a `title` that states the finding and `alt` text that describes it."""

    chart: Any
    title: str
    alt: str
    #: How to read it, and what to beware of.
    note: str = ""
    caveat: str = ""
    #: Vega-Lite parameters bound to inputs, by name. One that counts along a list has that list as `ticks`.
    sliders: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    @unchecked
    def spec(self) -> dict[str, Any]:
        """The whole Vega-Lite specification."""
        spec = self.chart.to_dict(validate=False)
        spec |= {"$schema": "https://vega.github.io/schema/vega-lite/v5.json", "config": CONFIG}
        below = [line for text in (self.note, self.caveat) for line in textwrap.wrap(text, 100)]
        spec |= {"title": {"text": textwrap.wrap(self.title, 80), "subtitle": below}, "description": self.alt}
        for name, slider in self.sliders.items():
            spec.setdefault("params", []).append(
                {"name": name, "value": slider["value"], "bind": slider["bind"]}
            )
        ticks = {name: slider["ticks"] for name, slider in self.sliders.items() if "ticks" in slider}
        return spec | {
            "usermeta": {"title": self.title, "note": self.note, "caveat": self.caveat, "ticks": ticks}
        }

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        spec = self.spec()
        digest = hashlib.sha256(json.dumps(spec, sort_keys=True).encode()).hexdigest()[:12]
        return {MIME: spec, "text/plain": f"<Chart {digest}: {self.title}>"}

    def __repr__(self) -> str:
        return self._repr_mimebundle_()["text/plain"]

    def save(self, path: str | Path) -> None:
        """Write the chart as PNG, SVG or PDF, by the file's suffix."""
        import vl_convert

        if (kind := Path(path).suffix.lower()[1:]) not in ("png", "svg", "pdf"):
            raise InputError(f"{path}: expected a name that ends in .png, .svg or .pdf.")
        picture = getattr(vl_convert, f"vegalite_to_{kind}")(self.spec())
        Path(path).write_bytes(picture.encode() if isinstance(picture, str) else picture)


@unchecked
def side_by_side(*figures: Figure, title: str, note: str = "", one_legend: bool = False) -> Figure:
    """Figures without panels, two to a row, moved by the same sliders. Each keeps its title as a heading."""
    heading = {"fontSize": 12, "anchor": "middle"}
    charts = [each.chart.properties(width=270, title={"text": each.title, **heading}) for each in figures]
    scales: Any = "shared" if one_legend else "independent"
    chart = alt.concat(*charts, columns=2).resolve_scale(color=scales, shape=scales)
    sliders = {name: slider for each in figures for name, slider in each.sliders.items()}
    return Figure(chart, title, " ".join(each.alt for each in figures), note, figures[0].caveat, sliders)


def figure_html(spec: Mapping[str, Any]) -> str:
    """A chart for a page that loads `page.js`. Its words become HTML, which wraps on a narrow screen."""
    words = spec["usermeta"]
    text = json.dumps({key: value for key, value in spec.items() if key != "title"}, separators=(",", ":"))
    text = text.replace("<", "\\u003c")
    below = "".join(
        f'<p class="perch-{kind}">{escape(words[kind])}</p>' for kind in ("note", "caveat") if words[kind]
    )
    return (
        f'<div class="perch-figure" role="figure" aria-label="{escape(spec["description"])}">'
        f'<p class="perch-title">{escape(words["title"])}</p><div class="perch-chart"></div>{below}'
        f'<script type="application/json">{text}</script></div>'
    )
