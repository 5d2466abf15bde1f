"""Lines to dispatch on: the planning families and some like real routes, with crossovers.

The order of the random draws must not change.
"""

from dataclasses import replace

import numpy as np

from metro_env.generator.families import FAMILIES, Family
from metro_env.generator.lines import generate_line
from metro_env.messages import unknown
from metro_env.model.line import Depot, Line
from metro_env.model.service_rules import Range

_RANDOM_STREAM = 4  # keeps these draws apart from the line's own
_CROSSOVER_SHARES = (0.0, 0.1, 0.2, 0.35)  # of the stations; a line draws one
_CAPACITIES = (None, None, 1200, 1600, 2000)

_IMPORTED = replace(
    FAMILIES["irregular"],
    turnbacks_a_side=(0, 1),
    peak_headway=(150, 600),
    trains=(140, 480),
    least_turnaround=(30, 360),
    window_percent=(100, 300),
    objective="fleet",
)
DISPATCH_FAMILIES = FAMILIES | {
    "published": _IMPORTED,  # in whole minutes and with no dwells, as most feeds are
    "few-vehicles": replace(_IMPORTED, trains=(60, 180), stations=(5, 18), peak_headway=(360, 900)),
    "circle": replace(_IMPORTED, trains=(100, 400), stations=(8, 28), least_turnaround=(30, 180)),
    # With no lull and no slack in its dwells, a delay lasts until the dispatcher ends it.
    "busy": replace(
        _IMPORTED,
        trains=(500, 900),
        stations=(12, 32),
        peak_headway=(115, 200),
        least_turnaround=(120, 240),
        peaks=(1, 2),
        irregular=False,
    ),
}


def generate_railway(seed: int, name: str, family: Family | None = None) -> Line:
    """Draw a line of one of ``DISPATCH_FAMILIES``, or with ``family`` in place of its ranges."""
    if name not in DISPATCH_FAMILIES:
        raise unknown("family", name, DISPATCH_FAMILIES)
    line = generate_line(seed, family or DISPATCH_FAMILIES[name])
    rng = np.random.default_rng([seed, _RANDOM_STREAM])
    has_crossover = rng.random(len(line.stations)) < rng.choice(_CROSSOVER_SHARES)
    line = replace(
        line,
        name=f"{name}-{seed}",
        stations=tuple(
            replace(station, crossover=bool(has))
            for station, has in zip(line.stations, has_crossover, strict=True)
        ),
        capacity=_CAPACITIES[rng.integers(len(_CAPACITIES))],
    )
    reshape = {"published": _in_whole_minutes, "circle": _as_circle, "busy": _as_imported}
    return reshape[name](line) if name in reshape else line


def _in_whole_minutes(line: Line) -> Line:
    times = line.timetable
    minutes = np.where(times.departures < 0, times.departures, times.departures // 60 * 60)
    return replace(line, given_timetable=replace(times, arrivals=minutes, departures=minutes))


def _as_imported(line: Line) -> Line:
    """Fix the times, so that no dwell can be cut, and put the depot at the first station."""
    near, far = line.stations[0].name, line.stations[-1].name
    access = {near: 0, far: int(line.track.ride_times[0, -1])}
    return replace(
        line,
        stations=tuple(replace(each, run_down={}, run_up={}) for each in line.stations),
        depots=(Depot("Depot", access, line.depots[0].layover),),
        dwell=None,
        periods=(),
        first_departure={},
        given_timetable=line.timetable,
        balanced=True,
    )


def _as_circle(line: Line) -> Line:
    """Join the two ends. Vehicles run on where they meet, and one depot lies there."""
    times = line.timetable
    least, most = line.turnaround
    ends = replace(line.stations[0], run_on=Range(least // 2, most), turns_to=())
    circle = replace(line, stations=(ends, *line.stations[1:-1], ends))
    rides = circle.track.ride_times
    terminals = sorted(set(circle.track.sites[np.r_[times.first, times.last]].tolist()))
    access = {circle.stations[site].name: int(rides[0, site]) for site in terminals}
    return replace(circle, depots=(Depot("Depot", access, line.depots[0].layover),))
