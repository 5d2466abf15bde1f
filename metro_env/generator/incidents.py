"""Random bad days. They are drawn for a line, so all its plans meet the same ones.

With no conditions, the rates are the made-up ones of ``MetroDispatch-v0``. The order of the random
draws must not change.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from metro_env.clock import HOUR
from metro_env.errors import InputError
from metro_env.io.limits import MAX_INCIDENTS
from metro_env.model.conditions import PERCENTILES, Conditions
from metro_env.model.incidents import Incident, IncidentKind, Incidents
from metro_env.model.line import Line
from metro_env.model.timetable import OUTSIDE_SPAN, Direction, Timetable


class _Minutes(NamedTuple):
    """How long a kind of incident lasts: a log-normal distribution, clipped at both ends."""

    median: int
    least: int
    most: int


_RANDOM_STREAM = 3  # keeps these draws apart from a line's and a demand's with the same seed
_INCIDENTS_AN_HOUR = 3 / 18
_KIND_SHARES: dict[IncidentKind, float] = {
    "hold": 0.55,
    "closure": 0.15,
    "slow": 0.2,
    "withdrawal": 0.1,
}
_DURATIONS: dict[IncidentKind, _Minutes] = {
    "hold": _Minutes(median=6, least=2, most=25),
    "closure": _Minutes(median=12, least=5, most=40),
    "slow": _Minutes(median=60, least=30, most=120),
}
_DURATION_SIGMA = 0.6
_ONE_WAY_SHARE = 0.6  # of the closures and slow stretches
_LEAD = 30  # seconds before its train enters it that one of those begins


def generate_incidents(
    line: Line, seed: int, day: int = 0, *, conditions: Conditions | None = None
) -> Incidents:
    """Draw a day's ``Incidents`` for a line: a seed for everyday variation, and a few incidents.

    With ``conditions``, they come at those rates, and the day carries the conditions. The same
    arguments give the same day. Raises ``InputError`` if a number is negative.
    """
    if min(seed, day) < 0:
        raise InputError(f"the seed is {seed} and the day {day}, but both must be 0 or more")
    rng = np.random.default_rng([seed, day, _RANDOM_STREAM])
    if conditions is not None:
        delays = int(rng.integers(2**53))  # first, so that other rates leave it as it is
        return Incidents(_draw_under(conditions, rng, line), delays=delays, conditions=conditions)
    times = line.timetable
    hours = (times.last_arrivals.max() - times.first_departures.min()) / HOUR
    count = rng.poisson(_INCIDENTS_AN_HOUR * hours)
    kinds = list(_KIND_SHARES)
    picks = rng.choice(len(kinds), count, p=list(_KIND_SHARES.values()))
    listed = tuple(_draw_incident(rng, line, kinds[pick]) for pick in picks)
    return Incidents(listed, delays=int(rng.integers(2**53)))


def _draw_under(
    conditions: Conditions, rng: np.random.Generator, line: Line
) -> tuple[Incident, ...]:
    """Draw a day's incidents at the conditions' rates. Every run of a section is as likely."""
    times = line.timetable
    expected = conditions.incident_rate * timetabled_hours(times) / 100
    trains, columns = np.nonzero(times.following != OUTSIDE_SPAN)

    def places(mean: float) -> list[tuple[int, int]]:
        """Some trains, each with a position in its span."""
        # A third each, for the delays, their withdrawals and the slow stretches.
        picks = rng.integers(len(trains), size=min(rng.poisson(mean), MAX_INCIDENTS // 3))
        cells = zip(trains[picks].tolist(), columns[picks].tolist(), strict=True)
        return [(train, times.span(train).index(column)) for train, column in cells]

    listed = []
    for train, position in places(expected):
        minutes = np.interp(100 * rng.random(), PERCENTILES, conditions.incident_minutes)
        seconds = max(round(60 * float(minutes)), 1)
        if minutes >= conditions.closure_minutes:
            closure = _draw_restriction(rng, line, "closure", train, position)
            listed.append(replace(closure, until=closure.begins + seconds))
            continue
        station = line.station_names[times.span(train)[position]]
        listed.append(Incident("hold", times.ids[train], station, seconds))
        if rng.random() < conditions.withdrawal_share:
            listed.append(Incident("withdrawal", times.ids[train]))
    for train, position in places(expected * conditions.slow_share):
        listed.append(_draw_restriction(rng, line, "slow", train, position))
    return tuple(listed)


def timetabled_hours(times: Timetable) -> float:
    """The train-hours of a timetable, with every train at full length."""
    return float((times.last_arrivals - times.first_departures).sum() / HOUR)


def _draw_incident(rng: np.random.Generator, line: Line, kind: IncidentKind) -> Incident:
    """Draw an incident at a random station of a random train, so that busy hours have more."""
    times = line.timetable
    train = int(rng.integers(len(times)))
    span = times.span(train)
    position = int(rng.integers(len(span) - 1))
    if kind == "withdrawal":
        return Incident(kind, times.ids[train])
    if kind == "hold":
        station = line.station_names[span[position]]
        return Incident(kind, times.ids[train], station, _draw_duration(rng, kind))
    return _draw_restriction(rng, line, kind, train, position)


def _draw_restriction(
    rng: np.random.Generator, line: Line, kind: IncidentKind, train: int, position: int
) -> Incident:
    """Draw a closure or a slow stretch just ahead of a train, at this position in its span."""
    span = line.timetable.span(train)
    sections = int(rng.integers(1, 4))
    if kind == "slow":
        sections += 1
    start = line.station_names[span[position]]
    ahead = [line.station_names[column] for column in span[position + 1 :][:sections]]
    end = next(name for name in ahead[::-1] if name != start)  # a circle may come back to it
    begins = int(line.timetable.departures[train, span[position]]) - _LEAD

    # The direction and the extra seconds are drawn even where they are not used.
    is_one_way = rng.random() < _ONE_WAY_SHARE
    both_ways = Incident(kind, between=(start, end)).sections(line)
    is_down = line.track.headings[both_ways[rng.integers(len(both_ways))]]
    direction: Direction = "down" if is_down else "up"
    extra_seconds = int(rng.integers(30, 91))
    return Incident(
        kind,
        seconds=extra_seconds if kind == "slow" else 0,
        between=(start, end),
        direction=direction if is_one_way else None,
        begins=max(begins, 0),
        until=begins + _draw_duration(rng, kind),
    )


def _draw_duration(rng: np.random.Generator, kind: IncidentKind) -> int:
    """Draw the seconds that an incident lasts."""
    median, least, most = _DURATIONS[kind]
    minutes = median * rng.lognormal(0, _DURATION_SIGMA)
    return round(60 * min(max(minutes, least), most))
