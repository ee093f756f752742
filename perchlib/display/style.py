"""One look for every chart: a colour and a shape for each rule, safe for colour-blind readers."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle

# Okabe and Ito's palette, with a purple, an olive and a grey that show on light and dark pages.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c6bd1", "#999933", "#8a8a8a"]
SHAPES = ["circle", "square", "triangle-up", "diamond", "triangle-down", "cross", "triangle-right"]
SHAPES += ["triangle-left", "circle"]
BLUE, RED, GREEN, GREY = COLOURS[0], COLOURS[1], COLOURS[2], COLOURS[-1]

_NAMES = [
    ["constant-f"],
    ["0-40", "state-dependent", "hockey-stick"],
    ["0-70"],
    ["constant-catch", "precautionary"],
    ["technical-guidance"],
    ["capped-responsive"],
    ["p-star"],
    ["reserve-tree", "annual"],
    ["other", "beaten"],
]
_RESERVED = {name: slot for slot, names in enumerate(_NAMES) for name in names}

CONFIG = {
    "view": {"stroke": None},
    "axis": {"labelFontSize": 11, "titleFontSize": 12, "titleFontWeight": "normal", "gridOpacity": 0.5},
    "axisQuantitative": {"tickCount": 5, "labelFlush": True, "labelSeparation": 6},
    "legend": {"orient": "top", "labelFontSize": 12, "titleFontWeight": "normal", "labelLimit": 260},
    "header": {"labelFontSize": 12, "labelFontWeight": "bold", "labelPadding": 4},
    "title": {"anchor": "start", "fontSize": 14},
}


def slots(names: Sequence[str]) -> list[int]:
    """Each name's place in the palette. A rule keeps its own, and other names take what is left."""
    given: dict[str, int] = {}
    for name in names:
        if name in _RESERVED and _RESERVED[name] not in given.values():
            given[name] = _RESERVED[name]
    free = cycle([slot for slot in range(len(COLOURS)) if slot not in given.values()] or range(len(COLOURS)))
    return [given[name] if name in given else next(free) for name in names]
