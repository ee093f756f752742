"""Pictures of rules: what each advises at every stock size, and a path through the reserve tree."""

from __future__ import annotations

import textwrap
from typing import Any, Literal, Unpack

import altair as alt
import numpy as np
import pandas as pd

from perchlib.advice import TreeDecision
from perchlib.arrays import Array, bisect
from perchlib.block import Plan
from perchlib.display.canvas import Options, inline
from perchlib.display.figure import Figure, unchecked
from perchlib.display.plots import plot
from perchlib.display.results import with_defaults
from perchlib.display.style import BLUE, GREY
from perchlib.loop import Projection
from perchlib.rules.tree import OLD, PRIME
from perchlib.study import Study

_PERCENTS = np.arange(101).clip(0.01)


def _first_decision(plan: Plan, scenario: int, bias: Array) -> Projection:
    """One simulation, many times over, at its first decision, with estimates multiplied by `bias`."""
    future = plan.future(scenario, 0, np.zeros(len(bias), dtype=int))
    projection = Projection(future, plan.procedures, plan.points[scenario], estimate_bias=bias)
    while projection.year < future.world.history_years:
        projection.step()
    projection.begin()
    return projection


def _advice(study: Study, scenario: str | None) -> pd.DataFrame:
    plan = Plan(study.replace({"observation.method": "shortcut"}), series=False)
    chosen = study.scenario(scenario)
    position, area = study.scenarios.index(chosen), chosen.world.open_areas.index(True)
    seen = _first_decision(plan, position, np.ones(1)).managers[0].data
    projection = _first_decision(plan, position, _PERCENTS / 100 * (seen.b0 / seen.ssb)[area])
    frames = []
    for manager, advice in zip(projection.managers, projection.advice, strict=True):
        manager.advise(advice, advice, study.settings.first_year, 0)
        data, returns = manager.data, manager.procedure.returns
        given, catch_at = np.asarray(data.previous_advice), data.forecast.catch
        catch = (
            catch_at(given) if returns == "f" else given * (data.vulnerable if returns == "fraction" else 1)
        )
        short = lambda f, at=catch_at, wanted=catch: at(f) < wanted  # noqa: E731
        f = given if returns == "f" else bisect(short, 0 * catch, 0 * catch + chosen.world.max_f)[0]
        values = {"percent": _PERCENTS.round(), "f": f[area].round(6), "catch": catch[area]}
        frames.append(pd.DataFrame({"policy": manager.procedure.policy.label, **values}))
    return pd.concat(frames)


def rule_pictures(
    study: Study,
    show: Literal["f", "catch", "both"] = "both",
    scenario: str | None = None,
    **options: Unpack[Options],
) -> Figure:
    """Each policy's first advice, from its own code, against the estimated SSB of the first open area."""
    world = study.scenario(scenario).world
    unit = "fish" if world.implementation.unit == "numbers" else study.settings.weight_unit
    titles = {
        "f": "F (fraction taken)" if world.is_pulse else "F (per year)",
        "catch": f"Catch ({unit})" if unit else "Catch",
    }
    shown = list(titles.values()) if show == "both" else [titles[show]]
    frame = _advice(study, scenario).rename(columns=titles).melt(["policy", "percent"], shown, "advice")
    labels = {"percent": "Estimated SSB (% of B0)", "value": "" if show == "both" else titles[show]}
    layout: dict[str, Any] = {"panel": "advice", "free": "y"} if show == "both" else {}
    options = with_defaults(study, options, labels, by="policy", title="What each rule advises", **layout)
    return plot(frame, "percent", "value", **options)


@unchecked
def tree_diagram(decision: TreeDecision, title: str | None = None) -> Figure:
    """The reserve tree's four levels, with the path of one decision picked out."""
    asked = [f"recruits {word}{decision.question}" for word in ("", "not ")]
    levels = [
        ([f"1. Prime fish against the reserve: TAC × {decision.level1:.2f}"], 0),
        ([f"2. Prime fish {trend}" for trend in PRIME], PRIME.index(decision.prime)),
        ([f"3. Old fish: {state}" for state in OLD], OLD.index(decision.old)),
        (["4. Recruits do not matter here"], 0)
        if decision.question == "none"
        else ([f"4. {text.capitalize()}" for text in asked], int(not decision.answer)),
        ([f"Cuts of {decision.tree.cut:.0%}: {decision.cuts}. New TAC: {decision.tac:.4g}"], 0),
    ]
    rows, parent = [], np.nan
    for depth, (names, taken) in enumerate(levels):
        for i, name in enumerate(names):
            text = "|".join(textwrap.wrap(name, 46 // len(names)))
            rows.append((depth, (i + 0.5) / len(names), 0.47 / len(names), parent, int(i == taken), text))
        parent = (taken + 0.5) / len(names)
    frame = pd.DataFrame(rows, columns=["depth", "x", "half", "parent", "taken", "text"])
    ends = {
        "left": "x - datum.half",
        "right": "x + datum.half",
        "top": "depth - 0.35",
        "foot": "depth + 0.35",
    }
    ends |= {"above": "depth - 0.65", "first": "depth - 0.09 * (length(split(datum.text, '|')) - 1)"}
    base = alt.Chart().transform_calculate(**{name: f"datum.{value}" for name, value in ends.items()})

    def at(x: str, y: str) -> dict[str, Any]:
        across = alt.X(f"{x}:Q", axis=None, scale={"domain": [0, 1]})
        return {"x": across, "y": alt.Y(f"{y}:Q", axis=None, scale={"domain": [4.4, -0.4], "nice": False})}

    def if_taken(yes: Any, no: Any) -> dict[str, Any]:
        return {"condition": {"test": "datum.taken", "value": yes}, "value": no}

    look: dict[str, Any] = {"color": if_taken(BLUE, GREY)}
    layers = [
        base.mark_rule().encode(
            **at("parent", "above"), x2="x", y2="top", strokeWidth=if_taken(3, 1), **look
        ),
        base.mark_rect(cornerRadius=6).encode(
            **at("left", "top"), x2="right", y2="foot", opacity=if_taken(1, 0.18), **look
        ),
        base.mark_text(lineBreak="|", fontSize=11).encode(
            **at("x", "first"), text="text:N", color=if_taken("white", GREY)
        ),
    ]
    chart = alt.layer(*layers, data=inline(frame)).properties(width=560, height=400)
    title = title or f"The tree moves the TAC from {decision.previous_tac:.4g} to {decision.tac:.4g}"
    return Figure(chart, title, decision.explanation, decision.explanation, "The tree is a reconstruction.")
