"""Count what a plan does to its line's passengers."""

import numpy as np

from metro_env.errors import InputError
from metro_env.model.demand import Demand
from metro_env.model.journeys import Journeys
from metro_env.model.plan import Plan
from metro_env.passengers.boarding_rules import boarding_rules_of, through_rides
from metro_env.passengers.segments import build_segments


def count_journeys(plan: Plan, demand: Demand | None = None) -> Journeys:
    """Send every passenger through a plan, and compare that with every train at full length.

    Returns the ``Journeys``: the minutes that the plan adds, those whom it strands, and its loads.
    If the line has a ``capacity``, they also say whom full trains leave behind.
    ``demand`` is by default the line's own. Raises ``InputError`` if there is none, or if it names
    a station that the line lacks.
    """
    from metro_env.passengers.assignment import compare_services  # late: they load Numba
    from metro_env.passengers.full_trains import with_full_trains

    line = plan.line
    demand = demand or line.demand
    if demand is None:
        raise InputError(f"{line.name} has no demand; give it a table of journeys")
    times = plan.timetable
    rules = boarding_rules_of(line, times)
    table = build_segments(times, rules, line.station_names, demand.stations, through_rides(plan))
    in_plan = plan.runs_from(table.segments["train"], table.segments["column"])
    shape = times.arrivals.shape
    journeys = compare_services(table, np.ones_like(in_plan), in_plan, demand, shape)
    return with_full_trains(journeys, table, in_plan, line.capacity) if line.capacity else journeys
