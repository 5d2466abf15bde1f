"""The source of bad days to dispatch: a plan, and the incidents that it meets."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from metro_env.envs.sources.base import LineOrName, Lines, as_list, draw_training_seed
from metro_env.errors import InputError
from metro_env.generator import Family, find_family, generate_incidents, generate_line
from metro_env.generator.railways import DISPATCH_FAMILIES, generate_railway
from metro_env.graph.quick_plan import quick_plan
from metro_env.io.incident_file import load_incidents
from metro_env.io.limits import MAX_SPARES
from metro_env.io.line.file import as_line
from metro_env.io.plan_file import load_plan
from metro_env.messages import unknown
from metro_env.model.conditions import Conditions
from metro_env.model.incidents import Incidents
from metro_env.model.line import Line
from metro_env.model.plan import Plan
from metro_env.simulator.scenario import BadDay, Scenario

PlanOrPath = Plan | Scenario | str | PathLike[str]
Plans = PlanOrPath | Sequence[PlanOrPath]
IncidentsOrPath = Incidents | str | PathLike[str]
Generated = Line | Plan | Scenario | BadDay
DayGenerator = str | Family | Callable[[int], Generated]


class DaySource:
    """Draws each episode's plan and its incidents, from those given or else from generators.

    With no ``conditions``, as in v0, ``spares`` is for random days alone. ``replaces_own`` says
    whether the conditions come before those that given incidents have.
    Raises ``InputError`` for both lines and plans, an empty list, an unknown family, or a number
    of spare vehicles that is out of range.
    """

    option_names: tuple[str, ...] = ("line", "plan", "incidents")

    def __init__(
        self,
        line: Lines | None,
        plan: Plans | None,
        generator: DayGenerator,
        incidents: IncidentsOrPath | None,
        spares: int | None,
        conditions: Conditions | None,
        *,
        replaces_own: bool = True,
    ) -> None:
        if line is not None and plan is not None:
            raise InputError("give lines or plans, but not both")
        if spares is not None and not 0 <= spares <= MAX_SPARES:
            raise InputError(f"spares is {spares}, but must be from 0 to {MAX_SPARES}")
        self._generate = _as_function(generator, for_v0=conditions is None)
        self._given = [self.prepare_option("line", each) for each in as_list(line)]
        if plan is not None:
            plans = plan if isinstance(plan, list | tuple) else [plan]
            self._given += [self.prepare_option("plan", each) for each in plans]
        if (line is not None or plan is not None) and not self._given:
            raise InputError("the list is empty; leave it out to draw generated lines")
        self._spares = spares
        self._conditions = conditions
        self._replaces_own = replaces_own
        self._incidents = self.prepare_option("incidents", incidents)

    def prepare_option(self, name: str, value: Any) -> Any:
        if value is None or isinstance(value, Scenario | Incidents):
            return value
        if name == "incidents":
            return load_incidents(value)
        if name == "plan" and not isinstance(value, Plan):
            value = load_plan(value)
        return _as_scenario(value)

    def draw(self, rng: np.random.Generator, options: Mapping[str, Any]) -> BadDay:
        from_line = self.prepare_option("line", options.get("line"))
        from_plan = self.prepare_option("plan", options.get("plan"))
        incidents = self.prepare_option("incidents", options.get("incidents")) or self._incidents
        seed = draw_training_seed(rng)

        scenario = from_plan or from_line
        if scenario is None and self._given:
            scenario = self._given[seed % len(self._given)]
        elif scenario is None:
            generated = self._generate(seed)
            if isinstance(generated, BadDay):
                return generated
            scenario = _as_scenario(generated, seed)
        return BadDay(scenario, self._settled(incidents, scenario.plan.line, seed))

    def _settled(self, incidents: Incidents | None, line: Line, seed: int) -> Incidents:
        """The given day or a random one, with the conditions and the spares that it is to have."""
        conditions = self._conditions
        if incidents is None:
            drawn = generate_incidents(line, seed, conditions=conditions)
            return replace(drawn, spares=self._spares or 0)
        if conditions is None:
            return incidents
        if not self._replaces_own:
            conditions = incidents.conditions or conditions
        spares = incidents.spares if self._spares is None else self._spares
        return replace(incidents, spares=spares, conditions=conditions)


class GivenDay(DaySource):
    """Gives one day, under its own conditions or none, unless a reset's options name another."""

    def __init__(self, day: BadDay) -> None:
        super().__init__(None, day.scenario, "paper", day.incidents, None, day.incidents.conditions)


def _as_function(generator: DayGenerator, *, for_v0: bool) -> Callable[[int], Generated]:
    """A wrong name is refused now, and not at the first reset."""
    if callable(generator):
        return generator
    if for_v0 or isinstance(generator, Family):
        find_family(generator)
        return partial(generate_line, family=generator)
    if generator not in DISPATCH_FAMILIES:
        raise unknown("family", generator, DISPATCH_FAMILIES)
    return partial(generate_railway, name=generator)


def _as_scenario(given: LineOrName | Plan | Scenario, seed: int = 0) -> Scenario:
    """Compile a plan for the simulator. A line is planned first."""
    if isinstance(given, Scenario):
        return given
    plan = given if isinstance(given, Plan) else quick_plan(as_line(given))
    return Scenario(plan, seed)
