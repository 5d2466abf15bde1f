"""The figures by which real days are compared with simulated ones."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from metro_env.arrays import FloatArray
from metro_env.clock import HOUR
from metro_env.model.actual_times import ActualTimes
from metro_env.model.incidents import Incidents
from metro_env.model.plan import Plan
from metro_env.model.simulated_day import ON_TIME
from metro_env.model.timetable import DIRECTIONS, OUTSIDE_SPAN

EARLY = 30  # seconds, beyond which a departure is early
_DAYTIME = 7 * HOUR, 19 * HOUR  # outside it, the timetable's own headways vary most
_FEWEST_HEADWAYS = 5

Unit = Literal["ratio", "share", "number"]
_STYLES = {"ratio": ".2f", "share": ".1%", "number": ",.1f"}


class Figure(NamedTuple):
    """One figure. If it has ``low`` and ``high``, which hold 9 in 10 of the simulated days, it is
    that of the median day. Otherwise it is over all days."""

    key: str
    label: str
    unit: Unit
    real: float
    simulated: float
    low: float | None = None
    high: float | None = None

    def in_words(self) -> tuple[str, str, str]:
        """The real figure, the simulated one, and the range, which may be blank."""
        style = _STYLES[self.unit]
        usual = "" if self.low is None else f"{self.low:{style}} to {self.high:{style}}"
        return f"{self.real:{style}}", f"{self.simulated:{style}}", usual


def running_figures(plan: Plan, real: ActualTimes, simulated: ActualTimes) -> list[Figure]:
    """Compare headways and punctuality, over the stops that the real days have times for."""
    times = plan.timetable
    both = real, simulated.with_gaps_of(real)
    daily: list[tuple[str, str, Unit, list[FloatArray]]] = []
    for direction, end, column in _ends(plan, real):
        is_own = times.down == (direction == "down")
        values = [_headway_variation(plan, each, is_own, column, end) for each in both]
        label = f"Headways' variation, {direction}, at {plan.line.station_names[column]}"
        daily.append((f"headways_{direction}_{end}", label, "ratio", values))

    reaching = [
        np.where(times.preceding != OUTSIDE_SPAN, _late(plan, e, "last"), np.nan) for e in both
    ]
    leaving = [
        np.where(times.following != OUTSIDE_SPAN, _late(plan, e, "first"), np.nan) for e in both
    ]
    on_time = [_daily_share(late <= ON_TIME, late) for late in reaching]
    daily.append(("on_time", "Stops on time, within 3 minutes", "share", on_time))
    early = [_daily_share(late < -EARLY, late) for late in leaving]
    daily.append(("early", f"Departures over {EARLY} s early", "share", early))

    figures = []
    for key, label, unit, (real_days, simulated_days) in daily:
        if np.isfinite(real_days).any() and np.isfinite(simulated_days).any():
            middle, low, high = np.nanpercentile(simulated_days, [50, 5, 95]).tolist()
            figures.append(
                Figure(key, label, unit, float(np.nanmedian(real_days)), middle, low, high)
            )
    return figures


def incident_figures(
    minutes: Sequence[float], days: int, drawn: Sequence[Incidents]
) -> list[Figure]:
    """Compare the delays of a log of so many days with the holds and closures of random days."""
    simulated = [
        (each.seconds if each.kind == "hold" else each.until - each.begins) / 60
        for day in drawn
        for each in day.listed
        if each.kind in ("hold", "closure")
    ]
    figures = [
        Figure(
            "incidents",
            "Incidents a day",
            "number",
            len(minutes) / days,
            len(simulated) / len(drawn),
        ),
        Figure(
            "incident_minutes",
            "Their minutes a day",
            "number",
            sum(minutes) / days,
            sum(simulated) / len(drawn),
        ),
    ]
    for percentile in (50, 90, 99) if simulated else ():
        real, made = (float(np.percentile(each, percentile)) for each in (minutes, simulated))
        label = f"An incident's minutes, {percentile}th percentile"
        figures.append(Figure(f"incident_minutes_{percentile}", label, "number", real, made))
    return figures


def _ends(plan: Plan, real: ActualTimes) -> Iterator[tuple[str, str, int]]:
    """The first and last stops that have times, along each direction's most usual span."""
    times = plan.timetable
    is_known = np.isfinite(real.arrivals) | np.isfinite(real.departures)
    for direction in DIRECTIONS:
        trains = np.flatnonzero(times.down == (direction == "down")).tolist()
        if not trains:
            continue
        ((span, _),) = Counter(tuple(times.span(train)) for train in trains).most_common(1)
        counts = is_known[:, trains].sum(axis=(0, 1))[list(span)]
        seen = [c for c, count in zip(span, counts, strict=True) if 4 * count > counts.max()]
        if seen:
            yield direction, "first", seen[0]
            yield direction, "last", seen[-1]


def _late(plan: Plan, actual: ActualTimes, end: str) -> FloatArray:
    """The lateness of departures for "first", and of arrivals for "last"; else, of the other."""
    times = plan.timetable
    pair = actual.departures - times.departures, actual.arrivals - times.arrivals
    wanted, other = pair if end == "first" else pair[::-1]
    return np.where(np.isnan(wanted), other, wanted)


def _headway_variation(
    plan: Plan, actual: ActualTimes, is_own: np.ndarray, column: int, end: str
) -> FloatArray:
    """(days,): the coefficient of variation of the headways at one stop.

    A headway is left out where a train that is planned within it has no time.
    """
    times = plan.timetable
    planned = (times.departures if end == "first" else times.arrivals)[:, column]
    is_due = is_own & times.stops[:, column]
    is_due &= (plan.starts - column) * (plan.ends - column) <= 0
    by_day = is_due & (planned >= _DAYTIME[0]) & (planned < _DAYTIME[1])
    late = _late(plan, actual, end)[:, :, column]
    if np.isfinite(late[:, by_day]).sum() > _FEWEST_HEADWAYS * len(late):
        is_due = by_day
    trains = np.flatnonzero(is_due)[np.argsort(planned[is_due])]
    variation = np.full(len(late), np.nan)
    for day, passing in enumerate(planned[trains] + late[:, trains]):
        is_known = np.isfinite(passing)
        passing[is_known] = np.sort(passing[is_known])
        headways = np.diff(passing)
        if np.isfinite(headways).sum() >= _FEWEST_HEADWAYS and np.nanmean(headways) > 0:
            variation[day] = np.nanstd(headways) / np.nanmean(headways)
    return variation


def _daily_share(is_so: np.ndarray, late: FloatArray) -> FloatArray:
    counts = np.isfinite(late).sum(axis=(1, 2))
    return np.where(counts > 0, is_so.sum(axis=(1, 2)) / np.maximum(counts, 1), np.nan)
