"""The bad days that a dispatcher trains on: of generated lines, the user's own, or both."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from agents.training.pool import LinePool
from agents.training.settings import Settings
from metro_env.clock import HOUR
from metro_env.generator import Family, generate_demand, generate_incidents, generate_line
from metro_env.generator.railways import generate_railway
from metro_env.graph.quick_plan import quick_plan
from metro_env.model.conditions import Conditions
from metro_env.model.incidents import Incident, Incidents
from metro_env.model.line import Line
from metro_env.simulator.scenario import BadDay, Scenario

_FULL_LENGTH_SHARE = 0.3  # of the plans
_V0_FULL_LENGTH_SHARE = 0.2
_DEMAND_SIGMA = 0.5  # of a log-normal factor on a generated line's demand
# Shares of the days. A long closure is rare on a real line, but there a dispatcher matters most.
_NO_INCIDENT_SHARE = 0.15
_NO_VARIATION_SHARE = 0.15
_LONG_CLOSURE_SHARE = 0.4
_LONG_CLOSURE = HOUR // 2, 3 * HOUR


class TrainingDays:
    """An environment's generator, from a seed to a day. With no ``conditions`` it is for v0."""

    def __init__(
        self, settings: Settings, conditions: Conditions | None, own_lines: Sequence[Line] = ()
    ) -> None:
        self._conditions = conditions
        self._pool = LinePool(settings, own_scenarios(own_lines), self._new_scenario)

    def __call__(self, seed: int) -> BadDay:
        rng = np.random.default_rng([seed, 1])
        scenario = self._pool.draw(seed, rng)
        line = scenario.plan.line
        incidents = generate_incidents(line, seed, conditions=self._conditions)
        if self._conditions:
            incidents = _varied(incidents, line, rng)
        return BadDay(scenario, replace(incidents, spares=int(rng.integers(2))))

    def _new_scenario(
        self, seed: int, name: str, family: Family, rng: np.random.Generator
    ) -> Scenario:
        if self._conditions:
            line = generate_railway(seed, name, family)
            demand = generate_demand(line, seed)
            passengers = demand.passengers * rng.lognormal(0, _DEMAND_SIGMA)
            line = replace(line, demand=replace(demand, passengers=passengers))
        else:
            line = generate_line(seed, family)
        share = _FULL_LENGTH_SHARE if self._conditions else _V0_FULL_LENGTH_SHARE
        return Scenario(quick_plan(line, full_length_only=rng.random() < share), seed)


def own_scenarios(lines: Sequence[Line]) -> list[Scenario]:
    """Each line under the graph's plan, and with no short turns too if that plan has some."""
    plans = [quick_plan(line) for line in lines]
    lean = [plan for plan in plans if plan.full_length < plan.trains]
    plans += [quick_plan(plan.line, full_length_only=True) for plan in lean]
    return [Scenario(plan) for plan in plans]


def _varied(incidents: Incidents, line: Line, rng: np.random.Generator) -> Incidents:
    if rng.random() < _NO_INCIDENT_SHARE:
        return replace(incidents, listed=())
    if rng.random() < _NO_VARIATION_SHARE:
        incidents = replace(incidents, delays=None)
    if rng.random() < _LONG_CLOSURE_SHARE:
        incidents = replace(incidents, listed=(*incidents.listed, _long_closure(line, rng)))
    return incidents


def _long_closure(line: Line, rng: np.random.Generator) -> Incident:
    """Both ways, over one section or two."""
    times = line.timetable
    train = int(rng.integers(len(times)))
    span = times.span(train)
    position = int(rng.integers(len(span) - 1))
    first, *others = (line.station_names[column] for column in span[position : position + 3])
    last = rng.choice([name for name in others if name != first])
    begins = int(times.departures[train, span[position]])
    until = begins + int(rng.integers(*_LONG_CLOSURE))
    return Incident("closure", between=(first, str(last)), begins=begins, until=until)
