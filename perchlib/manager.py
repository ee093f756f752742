"""A policy at work: its rule, wrapped in lags, decision intervals and limits on change."""

from __future__ import annotations

import inspect
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from perchlib.arrays import Array
from perchlib.data import Data
from perchlib.errors import InputError, PerchlibError, RuleError, UnavailableError, suggest
from perchlib.functions import as_function
from perchlib.models import steps
from perchlib.observation import Assessment, Observer, Snapshot
from perchlib.reference import ReferencePoints
from perchlib.rules import RULES
from perchlib.spec.plan import PolicyKeys
from perchlib.study import Policy


@dataclass(frozen=True)
class Procedure:
    """A policy whose rule has been found, and whose parameters have been checked against it."""

    policy: Policy
    function: Callable[..., Any]
    returns: str
    #: Parameters passed as they are, and those that are products of reference points.
    fixed: dict[str, Any]
    relative: dict[str, str]

    @classmethod
    def of(cls, policy: Policy, source: str) -> Procedure:
        """Find a policy's rule, or say what is wrong with the policy."""
        keys, where = policy.keys, f"{source}: policies.{policy.keys.name}"
        named = keys.name if keys.rule is None else keys.rule
        if isinstance(named, str) and not named.startswith("python:"):
            if named not in RULES:
                raise InputError(
                    f"{where}.rule is '{named}', which is not a built-in rule. {suggest(named, RULES)}"
                )
            named = RULES[named]
        function = as_function(named)
        own = list(inspect.signature(function).parameters.values())[1:]
        slots = {slot.name: slot for slot in own if slot.kind not in (slot.VAR_KEYWORD, slot.VAR_POSITIONAL)}
        for name in policy.parameters.keys() - slots.keys() if len(own) == len(slots) else ():
            hint = suggest(name, [*slots, *PolicyKeys.model_fields])
            raise InputError(f"{source}: unknown key 'policies.{keys.name}.{name}'. {hint}")
        for name in slots.keys() & PolicyKeys.model_fields:
            raise InputError(
                f"{where}: the rule has a parameter '{name}', which is a policy's own key. Rename it."
            )
        values = {name: slot.default for name, slot in slots.items()} | dict(policy.parameters)
        relative = {}
        for name, value in values.items():
            if value is inspect.Parameter.empty:
                raise InputError(f"{where}: the rule needs a value for '{name}'.")
            kind = str(slots[name].annotation) if name in slots else ""
            if isinstance(value, str) and not any(word in kind for word in ("str", "Table")):
                relative[name] = value
            elif function in RULES.values() and (expected := _unfit(value, kind)):
                raise InputError(f"{where}.{name} is {value!r:.60}; expected {expected}.")
        if not isinstance(keys.initial, str | None) and _unfit(keys.initial, "Amount"):
            raise InputError(f"{where}.initial is {keys.initial!r:.60}; expected a number of at least 0.")
        fixed = {name: value for name, value in values.items() if name not in relative}
        return cls(policy, function, keys.returns or getattr(function, "returns", "f"), fixed, relative)


def _unfit(value: Any, kind: str) -> str | None:
    """What a built-in rule's parameter should have been, if it is not that."""
    if "bool" in kind:
        return None if isinstance(value, bool) else "true or false"
    if "int" in kind:
        return None if isinstance(value, int) and 1 <= value <= 1000 else "a whole number from 1 to 1000"
    if any(word in kind for word in ("str", "Table")):
        return None
    number = isinstance(value, int | float) and not isinstance(value, bool)
    return None if number and 0 <= value < math.inf else "a number of at least 0"


class Manager:
    """Asks one policy's rule for advice each year."""

    def __init__(self, procedure: Procedure, index: int, observer: Observer, points: ReferencePoints) -> None:
        self.procedure, self.keys, self._index = procedure, procedure.policy.keys, index
        self._observer = observer
        self.data = Data(observer, index, self.keys, points)
        keys, world = self.keys, points.world
        self._limited = keys.max_increase is not None or keys.max_decrease is not None
        wrapped = self._limited or keys.interval > 1 or keys.lag > 0
        if procedure.returns != "f":
            self.kind = steps.QUOTA
        elif world.implementation.control == "effort":
            self.kind = steps.EFFORT
        else:  # the compiled step can turn F into a catch only from this year's shortcut, with no wrapper
            self.kind = (
                steps.QUOTA if wrapped or world.observation.method != "shortcut" else steps.ESTIMATED_F
            )
        self._checks_at_once = wrapped or (self.kind == steps.QUOTA and procedure.returns != "catch")
        self._snapshots: deque[Snapshot] = deque(maxlen=keys.lag + 1)
        self._parameters: dict[str, Any] | None = None

    def observe(self, assessment: Assessment) -> None:
        """Take in this year's assessment. With a lag, the rule sees an older one, or the oldest there is."""
        if self.keys.lag:
            self._snapshots.append(Snapshot.of(assessment, self._index))
        self.data._assessment = self._snapshots[0] if self.keys.lag else assessment

    def advise(self, advice: Array, possible_catch: Array, year: int, years_managed: int) -> None:
        """Replace last year's `advice[area, simulation]`, unless it stands for another year."""
        data = self.data
        if years_managed % self.keys.interval:
            return
        data.year, data.years_managed = year, years_managed
        data._quota = possible_catch if years_managed else None
        previous = advice.copy() if self._limited and years_managed else None
        try:
            if self._parameters is None:
                relative = {name: data.ref(value) for name, value in self.procedure.relative.items()}
                self._parameters = self.procedure.fixed | relative
            result = self.procedure.function(data, **self._parameters)
        except UnavailableError as error:
            raise UnavailableError(f"Policy '{self.procedure.policy.label}' cannot run: {error}") from None
        except PerchlibError:
            raise
        except Exception as error:
            self._fail(f"raised {type(error).__name__}: {error}", cause=error)
        try:
            advice[...] = result
        except (ValueError, TypeError):
            found = f"shape {result.shape}" if hasattr(result, "shape") else f"a {type(result).__name__}"
            first, last = self._observer.errors.streams.simulations[[0, -1]] + 1
            self._fail(
                f"returned {found} for simulations {first} to {last}; expected a number, or an array of "
                f"shape {advice.shape} (areas, simulations)"
            )
        data.previous_advice = advice.copy()
        if self._checks_at_once:
            self.check(advice)
        if self.kind == steps.QUOTA and self.procedure.returns != "catch":
            advice[...] = (
                data.forecast.catch(advice) if self.procedure.returns == "f" else advice * data.vulnerable
            )
        if self._limited:
            self._limit(advice, data._last_quota() if self.kind == steps.QUOTA else previous)

    def _limit(self, advice: Array, previous: Array | None) -> None:
        """Hold advice near the last. A closed fishery may reopen at any size."""
        if previous is not None and self.keys.max_decrease is not None:
            np.maximum(advice, (1 - self.keys.max_decrease) * previous, out=advice)
        if previous is not None and self.keys.max_increase is not None:
            np.minimum(advice, (1 + self.keys.max_increase) * previous, out=advice, where=previous > 0)

    def check(self, advice: Array) -> None:
        """Refuse advice that is not a finite number of at least 0."""
        advice[self.data.reserves] = 0
        for area, lane in np.argwhere(~((advice >= 0) & (advice < np.inf)))[:1]:
            simulation = self._observer.errors.streams.simulations[lane] + 1
            self._fail(
                f"returned {advice[area, lane]:g} in simulation {simulation}; expected a number of at least 0"
            )

    def _fail(self, what: str, cause: Exception | None = None) -> NoReturn:
        name = getattr(self.procedure.function, "__name__", "the rule")
        where = f"policy '{self.procedure.policy.label}', scenario '{self._observer.errors.streams.scenario}'"
        raise RuleError(f"In year {self.data.year}, rule {name} ({where}) {what}.") from cause
