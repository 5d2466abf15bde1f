"""The way into the simulator and out of it: from a plan to episodes, and from those to days."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metro_env.arrays import FloatArray
from metro_env.clock import HOUR
from metro_env.errors import InvalidPlanError
from metro_env.generator import generate_demand
from metro_env.io.incident_file import require_known
from metro_env.model.conditions import Conditions
from metro_env.model.demand import Demand
from metro_env.model.incidents import Incidents
from metro_env.model.journeys import STRANDED_MINUTES
from metro_env.model.plan import Plan
from metro_env.model.simulated_day import (
    ACTIONS,
    SPARE_PRICE,
    WRONG_DEPOT_PRICE,
    Day,
    Order,
    StoodAside,
    TakenUp,
    spare_name,
)
from metro_env.model.timetable import OUTSIDE_SPAN, Timetable
from metro_env.passengers.simulated_day_delays import Crowding, DayScorer, outside_service_breaks
from metro_env.planning.vehicle_assignment import assign_vehicles, vehicle_days
from metro_env.runtime.features import DISPATCH_V1, ObservationLayout
from metro_env.simulator.arrays import (
    ARRIVAL,
    DEPARTURE,
    NONE,
    OPTION,
    ORDER,
    RESTRICTION,
    STARTED_BY,
    STOOD_ASIDE,
    TAKEN_UP,
    TIME_BIN,
    DayEpisode,
    Simulator,
)
from metro_env.simulator.compile import compile_plan, link_numbers, link_sections
from metro_env.simulator.compile_day import compile_incidents, compile_rules, initial_state
from metro_env.simulator.rollout import GUESSES_PER_LINK
from metro_env.simulator.step import follow_plan, start_day

_OVERTIME = 2 * HOUR  # the calm day's minutes go on so long after the last train, for late days
# One as the train arrives, and then one for each two minutes in which a vehicle may take it up.
_MAX_ORDERS_AT_A_CALL = 8


class Scenario:
    """A plan that is compiled once, to be run through any number of days.

    If its line has no demand, it gets the synthetic one of ``seed``. Raises ``InvalidPlanError``
    if the plan is too broken to run.
    """

    def __init__(self, plan: Plan, seed: int = 0) -> None:
        _require_runnable(plan)
        demand = plan.line.demand or generate_demand(plan.line, seed)
        plan = with_demand(plan, demand)
        if None in plan.train_vehicles:
            plan = assign_vehicles(plan)
        self.plan = plan
        self.scoring_seconds = 0.0  # spent in `day_of` on journeys, so that timings can omit it

        circulations = vehicle_days(plan)
        self._vehicles = list(circulations)
        self._depots = [depot.name for depot in plan.line.depots]
        self._home_depots = []
        night_depots = []
        for own in circulations.values():
            self._home_depots.append(self._depots.index(str(plan.holds[own[0]].from_depot)))
            night_depots.append(self._depots.index(str(plan.holds[own[-1]].to_depot)))
        self._planned_night_stock = np.bincount(night_depots, minlength=len(self._depots))

        self._links = link_numbers(link_sections(plan))
        self._compiled_plan = compile_plan(plan, demand, self._vehicles)
        self._demand = demand
        # These two are made when first needed, by whether the day has conditions.
        self._scorers: dict[bool, DayScorer] = {}
        self._calm_minutes: dict[bool, FloatArray] = {}

    def __deepcopy__(self, memo: dict[int, Any]) -> "Scenario":
        return self  # episodes never change it, so copies of an environment can share it

    def new_episode(self, incidents: Incidents, layout: ObservationLayout) -> DayEpisode:
        """Start a day with these incidents, for a dispatcher that has this layout's orders.

        Raises ``InputError`` if one of them names what the line does not have.
        """
        require_known(incidents, self.plan.line)
        calm_minutes = self._calm_day(incidents.conditions)
        return self._episode(self._simulator(incidents), layout.actions, calm_minutes)

    def new_rollout_state(self, episode: DayEpisode, incidents: Incidents) -> DayEpisode:
        """Make a second episode, in which the rest of this one's day can be imagined.

        It has none of the disruptions, only room for a guess at each link's restrictions.
        """
        sim = self._simulator(incidents.without_trouble())
        guesses = sim.disruptions._replace(
            restrictions=np.zeros(GUESSES_PER_LINK * len(self._links), RESTRICTION),
            restrictions_begin=GUESSES_PER_LINK * np.arange(len(self._links) + 1),
        )
        sim = sim._replace(rules=episode.sim.rules, disruptions=guesses)
        return self._episode(sim, len(episode.options), episode.calm_minutes)

    def day_of(self, episode: DayEpisode, incidents: Incidents) -> Day:
        """Read a finished episode as a ``Day``, and cost it by its passengers' journeys."""
        day = self._unscored_day(episode, incidents)
        began = time.perf_counter()
        scorer = self._scorer(incidents.conditions is not None)
        added_minutes, stranded = scorer.added_and_stranded(day)
        crowding = scorer.added_crowding(day) if incidents.conditions else Crowding()
        self.scoring_seconds += time.perf_counter() - began

        stranded += max(crowding.crowded_out, 0)
        cost = (
            added_minutes
            + STRANDED_MINUTES * stranded
            + SPARE_PRICE * day.spares_used
            + WRONG_DEPOT_PRICE * day.in_wrong_depot
        )
        if incidents.conditions:
            cost += crowding.crowding_minutes
            cost += incidents.conditions.late_price * day.late_minutes
            cost += incidents.conditions.order_price * len(day.orders)
        return replace(
            day,
            added_minutes=added_minutes,
            stranded=stranded,
            cost=cost,
            left_behind=crowding.left_behind,
            crowding_minutes=crowding.crowding_minutes,
        )

    def _unscored_day(self, episode: DayEpisode, incidents: Incidents) -> Day:
        state = episode.sim.state
        actual = episode.sim.actual_times
        ran = Timetable(
            self.plan.timetable.ids,
            self.plan.timetable.down,
            actual[:, :, ARRIVAL].astype(np.int64),
            actual[:, :, DEPARTURE].astype(np.int64),
        )
        has_run = state.runs["has_run"]
        starts = np.where(has_run, ran.first, self.plan.starts)
        names = self._vehicle_names(incidents.spares)
        first_vehicles = actual[np.arange(len(starts)), starts, STARTED_BY].tolist()
        surplus = state.depots["vehicles"] - self._planned_night_stock - incidents.spares
        left_aside = np.count_nonzero(state.vehicles["aside_since"] != NONE)
        assert state.clock["orders"][0] <= len(episode.orders), "the log of orders overflowed"
        orders = episode.orders[: state.clock["orders"][0]].tolist()
        return Day(
            plan=self.plan,
            incidents=incidents,
            arrivals=ran.arrivals,
            departures=ran.departures,
            starts=starts,
            ends=np.where(has_run, ran.last, self.plan.ends),
            vehicles=tuple(None if number == NONE else names[number] for number in first_vehicles),
            pulled_out=state.runs["pulled_out"].copy(),
            orders=tuple(Order(when, ACTIONS[action], *rest) for when, action, *rest in orders),
            spares_used=int(state.clock["spares"][0]),
            in_wrong_depot=int(np.maximum(surplus, 0).sum() + left_aside),
            added_minutes=0.0,
            stranded=0.0,
            cost=0.0,
            stood_aside=tuple(StoodAside(*each) for each in _marks(actual[:, :, STOOD_ASIDE])),
            taken_up=tuple(
                TakenUp(train, column, names[number])
                for train, column, number in _marks(actual[:, :, TAKEN_UP])
            ),
        )

    def _vehicle_names(self, spares: int) -> list[str]:
        """The plan's vehicles come first, and then the spares, one of each depot in turn."""
        names = list(self._vehicles)
        for spare in range(1, spares + 1):
            names += [spare_name(depot, spare) for depot in self._depots]
        return names

    def _scorer(self, has_conditions: bool) -> DayScorer:
        if has_conditions not in self._scorers:
            demand = self._demand
            if has_conditions and demand.synthetic:
                demand = outside_service_breaks(self.plan, demand)
            self._scorers[has_conditions] = DayScorer(self.plan, demand)
        return self._scorers[has_conditions]

    def _calm_day(self, conditions: Conditions | None) -> FloatArray:
        """The calm day's minutes, which rewards are measured against. It is run only once."""
        has_conditions = conditions is not None
        if has_conditions not in self._calm_minutes:
            last_bin = (self.plan.timetable.arrivals.max() + _OVERTIME) // TIME_BIN
            minutes = np.zeros(last_bin + 1)
            sim = self._simulator(Incidents(conditions=conditions))
            sim.rules["is_calm_day"] = True
            follow_plan(self._episode(sim, len(ACTIONS), minutes), minutes)
            self._calm_minutes[has_conditions] = minutes
        return self._calm_minutes[has_conditions]

    def _simulator(self, incidents: Incidents) -> Simulator:
        plan, compiled = self.plan, self._compiled_plan
        spare_depots = list(range(len(self._depots))) * incidents.spares
        sim = Simulator(
            compiled,
            compile_rules(plan, compiled, incidents),
            compile_incidents(plan, compiled, self._links, incidents),
            initial_state(plan, compiled, self._home_depots + spare_depots),
            np.full((*compiled.calls.shape, STOOD_ASIDE + 1), OUTSIDE_SPAN, np.int32),
        )
        start_day(sim)
        return sim

    def _episode(self, sim: Simulator, actions: int, calm_minutes: FloatArray) -> DayEpisode:
        decision_points = np.count_nonzero(self._compiled_plan.calls["is_decision_point"])
        return DayEpisode(
            sim=sim,
            options=np.zeros(actions, OPTION),
            features=np.zeros(DISPATCH_V1.size, np.float32),
            orders=np.zeros(_MAX_ORDERS_AT_A_CALL * (decision_points + self.plan.trains), ORDER),
            asked=np.full(1, NONE),
            calm_minutes=calm_minutes,
        )


def _marks(values: NDArray[np.int32]) -> Iterator[tuple[int, int, int]]:
    """The train, the column and the value of each cell that has one."""
    trains, columns = np.nonzero(values != NONE)
    return zip(trains.tolist(), columns.tolist(), values[trains, columns].tolist(), strict=True)


class BadDay(NamedTuple):
    """What one dispatching episode is played on: a compiled plan, and what goes wrong."""

    scenario: Scenario
    incidents: Incidents


def with_demand(plan: Plan, demand: Demand) -> Plan:
    """The same plan, on a line that has this demand."""
    if plan.line.demand is demand:
        return plan
    return replace(plan, line=replace(plan.line, demand=demand))


def _require_runnable(plan: Plan) -> None:
    """Refuse a plan that would take the kernels outside their arrays. This is no full check."""
    listed = sorted(train for circulation in plan.circulations for train in circulation.trains)
    is_runnable = (
        listed == list(range(plan.trains))
        and all(circulation.trains for circulation in plan.circulations)
        and all(_runs_within_span(plan, train) for train in range(plan.trains))
        and all(None not in (use.from_depot, use.to_depot) for use in plan.holds)
    )
    if not is_runnable:
        raise InvalidPlanError("only a valid plan can be simulated; exact.check says what is wrong")


def _runs_within_span(plan: Plan, train: int) -> bool:
    """Whether a train's line plan covers at least one section, and only sections of its span."""
    span = plan.timetable.span(train)
    end = plan.ends[train]
    return plan.starts[train] in span[:-1] and end in plan.served(train)[1:] and end in span
