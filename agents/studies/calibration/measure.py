"""Statistics of actual times. Real and simulated days are measured in the same way."""

from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from metro_env.arrays import BoolArray, FloatArray, IntArray
from metro_env.clock import HOUR
from metro_env.io.conditions_file import timing_stations
from metro_env.model.actual_times import ActualTimes
from metro_env.model.conditions import PERCENTILES, Conditions, Spread
from metro_env.model.incidents import SAFE_HEADWAY
from metro_env.model.plan import Plan
from metro_env.model.timetable import OUTSIDE_SPAN

FEWEST = 20  # values, from which anything is measured
# Seconds beyond the usual that are an incident, and not everyday variation.
INCIDENT_ON_THE_WAY, INCIDENT_AT_THE_START = 180, 600
_ROOM = 60  # seconds of headway beyond the least, with which a train is seldom held up
_EARLY = 15  # seconds. A clock may be so far out.


class Moments(NamedTuple):
    """How whole trains' times differ from the plan's, as shares of their planned running time."""

    mean: float
    shared: float  # the variance that a train has in common with the next one
    own: float  # the rest of it
    stepwise: float  # what that would be, if each run and dwell varied on its own


class Running:
    """A plan's actual times, taken apart into starts, runs and dwells.

    Arrays are (days, trains, stations), in seconds beyond the plan's, and NaN where not known.
    """

    def __init__(self, plan: Plan, actual: ActualTimes) -> None:
        self.plan = plan
        times = self._times = plan.timetable
        self._trains = np.arange(len(times))
        arrivals = np.where(
            times.preceding != OUTSIDE_SPAN, actual.arrivals - times.arrivals, np.nan
        )
        departures = np.where(
            times.following != OUTSIDE_SPAN, actual.departures - times.departures, np.nan
        )
        self.has_dwells = np.isfinite(departures - arrivals).sum() >= FEWEST
        if not self.has_dwells:  # one time for each stop, so a run takes in the dwell
            arrivals = departures = np.where(np.isnan(departures), arrivals, departures)
        self.arrivals, self.departures = arrivals, departures
        runs = self._about_medians(self._at_next(arrivals) - departures)
        dwells = np.where(times.stops, departures - arrivals, np.nan)
        self.is_incident = (
            np.fmax(abs(runs), abs(self._about_medians(dwells))) >= INCIDENT_ON_THE_WAY
        )
        is_everyday = ~self.is_incident & self._has_room()
        self.runs = self._about_medians(np.where(is_everyday, runs, np.nan))
        self.dwells = self._own_dwells(np.where(is_everyday, dwells, np.nan))

    def starts(self) -> FloatArray:
        """(days, trains): how late trains left their first station, if nothing else held them up.

        The simulator itself makes a train wait for its vehicle and for the train ahead.
        """
        plan, times = self.plan, self._times
        late = self.departures[:, self._trains, plan.starts]
        planned = times.departures[self._trains, plan.starts]
        ahead = self._ahead[self._trains, plan.starts]
        gaps = np.maximum(planned - times.departures[ahead, plan.starts] - SAFE_HEADWAY, 0)
        earliest = np.where(ahead >= 0, self.departures[:, ahead, plan.starts] - gaps, np.nan)
        for arriving, leaving, station in plan.connections:
            end = plan.ends[arriving]
            slack = planned[leaving] - times.arrivals[arriving, end]
            slack = max(slack - plan.line.turnaround_at(station).min, 0)
            ready = self.arrivals[:, arriving, end] - slack
            earliest[:, leaving] = np.fmax(earliest[:, leaving], ready)
        is_everyday = abs(late) < INCIDENT_AT_THE_START
        earliest = np.nan_to_num(earliest, nan=-HOUR)
        if is_everyday.any():
            # Choosing by the start itself would bias it. Where turns are tight, take the freest.
            limit = max(
                np.percentile(late[is_everyday], 5), np.percentile(earliest[is_everyday], 25)
            )
            is_everyday &= earliest <= limit
        return np.where(is_everyday, late, np.nan)

    def start_correlation(self) -> float:
        """That between one start and the next from the same station, or 0 if there are too few."""
        starts = self.starts()
        ahead = self._ahead[self._trains, self.plan.starts]
        is_pair = np.isfinite(starts + starts[:, ahead]) & (ahead >= 0)
        is_pair &= self.plan.starts[ahead] == self.plan.starts
        own, others = starts[is_pair], starts[:, ahead][is_pair]
        if len(own) < FEWEST or not own.std() * others.std():
            return 0.0
        return float(np.corrcoef(own, others)[0, 1])

    def moments(self) -> Moments | None:
        """The median day's, of the trains that met no incident. None if there are too few."""
        excess, planned, steps = self._whole_trains()
        if np.count_nonzero(planned) < FEWEST:
            return None
        stops = np.nan_to_num(self.dwells) + self.runs
        behind, ahead = self._successive()
        days = []
        for day in np.flatnonzero(planned.any(axis=1) & np.isfinite(stops).any(axis=(1, 2))):
            weights = planned[day] ** 2
            shares = excess[day] / np.maximum(planned[day], 1)
            mean = np.average(shares, weights=planned[day])
            variance = np.average((shares - mean) ** 2, weights=weights)
            # Half the variance of a difference is each train's own, whatever the hour was like.
            own, pairs = variance, planned[day, behind] * planned[day, ahead]
            if pairs.any():
                own = np.average((shares[behind] - shares[ahead]) ** 2, weights=pairs) / 2
            stepwise = np.nanvar(stops[day]) * steps[day].sum() / weights.sum()
            days.append((mean, variance - own, own, stepwise))
        return Moments(*np.median(days, axis=0).tolist()) if days else None

    def dwell_per_gap(self) -> float:
        """The slope of a dwell against the extra gap ahead."""
        gaps = self._extra_gaps(self.arrivals)
        is_used = np.isfinite(self.dwells) & (abs(gaps) < INCIDENT_AT_THE_START)
        if is_used.sum() < FEWEST or not gaps[is_used].std():
            return 0.0
        return float(np.polyfit(gaps[is_used], self.dwells[is_used], 1)[0])

    def incidents_seen(self) -> tuple[int, float]:
        """The trains that met an incident, and the train-hours that were watched for one.

        A train that only waited behind another counts too, so there were no more incidents.
        """
        times = self._times
        is_watched = np.isfinite(self._at_next(self.arrivals) - self.departures)
        steps = np.nan_to_num(self._at_next(times.arrivals[None]) - times.arrivals)
        return int(self.is_incident.any(axis=2).sum()), float((is_watched * steps).sum() / HOUR)

    def timing_points(self) -> Literal["all"] | tuple[str, ...]:
        """The stations that trains do not leave early, though they reach them early."""
        names = np.array(self.plan.line.station_names)
        is_on_the_way = (self._times.preceding != OUTSIDE_SPAN) & self._times.stops
        leaving = np.where(is_on_the_way, self.departures, np.nan)
        before = self.departures[:, self._trains[:, None], self._times.preceding]
        held, free = [], []
        for name in dict.fromkeys(names.tolist()):
            here = leaving[:, :, names == name]
            is_known = np.isfinite(here)
            if is_known.sum() < FEWEST:
                continue
            if (here[is_known] < -_EARLY).mean() > 0.01:
                free.append(name)
            elif (before[:, :, names == name][is_known] < -_EARLY).mean() > 0.1:
                # Held trains leave on the dot. Where the timetable is only tight, few do.
                held += [name] * bool((here[is_known] <= _EARLY).mean() > 0.1)
        is_always_kept = (
            not free and (abs(leaving) <= _EARLY).sum() > 0.1 * np.isfinite(leaving).sum()
        )
        return "all" if is_always_kept else tuple(held)

    def _has_room(self) -> BoolArray:
        """Whether a train comes far enough behind the one ahead to stand and run as it would alone.

        Where few do, these are the half with most room.
        """
        times = self._times
        columns = np.arange(times.arrivals.shape[1])
        planned = times.arrivals - times.arrivals[self._ahead, columns]
        needed = np.fmax(self._at_next(times.departures[None]) - times.departures, SAFE_HEADWAY)
        late = np.where(np.isnan(self.arrivals), self.departures, self.arrivals)
        room = planned + self._extra_gaps(late) - needed
        known = room[np.isfinite(room)]
        has_room: BoolArray = ~(room < min(np.median(known) if len(known) else 0, _ROOM))
        return has_room

    def _own_dwells(self, dwells: FloatArray) -> FloatArray:
        """Dwells about their medians, without what keeping to the timetable does to them.

        An early train waits at a timing point, and a late one cuts its dwell to the line's least.
        """
        line, times = self.plan.line, self._times
        timed = timing_stations(Conditions(timing_points=self.timing_points()), line)
        is_timed = np.isin(line.station_names, list(timed))
        ranges = map(line.dwell_at, range(len(line.stations)))
        least = np.array([each.min if each else np.inf for each in ranges])
        cut = np.maximum(times.departures - times.arrivals - least, 0)
        is_late = self.arrivals >= cut + is_timed * _EARLY
        is_late |= (cut == 0) & ~is_timed  # where lateness changes nothing, all are one group
        is_early = (self.arrivals <= 0) & ~is_late & ~is_timed
        late, early = (
            self._about_medians(np.where(each, dwells, np.nan)) for each in (is_late, is_early)
        )
        return np.where(is_late, late, early)

    def _extra_gaps(self, late: FloatArray) -> FloatArray:
        """How much further than planned each train is behind the one ahead."""
        columns = np.arange(late.shape[2])
        return np.where(self._ahead >= 0, late - late[:, self._ahead, columns], np.nan)

    def _whole_trains(self) -> tuple[FloatArray, FloatArray, IntArray]:
        """(days, trains): the seconds lost, the planned running time and the runs, end to end.

        The ends are a train's first and last known times. All are 0 for a train that is not used.
        """
        times = self._times
        goes_on = times.following != OUTSIDE_SPAN
        run_times = (self._at_next(times.arrivals[None])[0] - times.departures) * goes_on
        late = np.where(np.isnan(self.departures), self.arrivals, self.departures)
        is_known = np.isfinite(late)
        low = is_known.argmax(axis=2)
        high = late.shape[2] - 1 - is_known[:, :, ::-1].argmax(axis=2)
        first, last = np.where(times.down, low, high), np.where(times.down, high, low)
        days = np.arange(len(late))[:, None]
        excess = late[days, self._trains, last] - late[days, self._trains, first]
        columns = np.arange(late.shape[2])
        is_run = (columns >= low[..., None]) & (columns <= high[..., None]) & goes_on
        is_run &= columns != last[..., None]
        is_run &= is_known.any(axis=2, keepdims=True)
        is_run &= ~(self.is_incident | _leaps_unseen(late)).any(axis=2, keepdims=True)
        planned = (is_run * np.nan_to_num(run_times)).sum(axis=2)
        return np.where(planned > 0, excess, 0), planned, is_run.sum(axis=2)

    def _successive(self) -> tuple[IntArray, IntArray]:
        """Trains, and for each the one that starts before it in its direction."""
        times = self._times
        order = np.lexsort((times.first_departures, times.down))
        is_pair = times.down[order[1:]] == times.down[order[:-1]]
        return order[1:][is_pair], order[:-1][is_pair]

    @cached_property
    def _ahead(self) -> IntArray:
        """(trains, stations): the train planned before each over its next section, or -1."""
        ahead = np.full(self._times.arrivals.shape, -1)
        for _, _, trains, entries, _ in self.plan.track.sections():
            runs = self.plan.runs_from(trains, entries)
            ahead[trains[runs][1:], entries[runs][1:]] = trains[runs][:-1]
        return ahead

    def _at_next(self, values: np.ndarray) -> FloatArray:
        following = self._times.following
        return np.where(
            following != OUTSIDE_SPAN, values[:, self._trains[:, None], following], np.nan
        )

    def _about_medians(self, values: FloatArray) -> FloatArray:
        """Take off the median of each section, and each planned time over it.

        A timetable in whole minutes, or with no dwells, is then not mistaken for variation.
        """
        times = self._times
        result = np.full_like(values, np.nan)
        for _, _, trains, entries, exits in self.plan.track.sections():
            planned = times.arrivals[trains, exits] - times.arrivals[trains, entries]
            own = values[:, trains, entries]
            is_known: BoolArray = np.isfinite(own)
            if not is_known.any():
                continue
            medians = np.full(len(trains), np.median(own[is_known]))
            for seconds in np.unique(planned):
                alike = is_known & (planned == seconds)
                if alike.sum() >= 5:
                    medians[planned == seconds] = np.median(own[alike])
            result[:, trains, entries] = own - medians
        return result


def _leaps_unseen(late: FloatArray) -> BoolArray:
    """Where lateness changes by an incident's worth, over stops whose times are missing."""
    columns = np.arange(late.shape[2])
    last_known = np.maximum.accumulate(np.where(np.isfinite(late), columns, 0), axis=2)
    before = np.roll(last_known, 1, axis=2)
    leaps = abs(late - np.take_along_axis(late, before, axis=2))
    is_leap: BoolArray = (columns - before > 1) & (leaps >= INCIDENT_ON_THE_WAY)
    return is_leap


def spread_of(values: FloatArray) -> Spread | None:
    """The percentiles of the known values, or None if there are too few.

    The two ends are set so that each outer hundredth keeps its mean. A line drawn to the one most
    extreme value would make such values far too common.
    """
    known = np.sort(values[np.isfinite(values)])
    if len(known) < FEWEST:
        return None
    spread = np.percentile(known, PERCENTILES)
    outer = max(round(len(known) / 100), 1)
    spread[0] = np.clip(2 * known[:outer].mean() - spread[1], known[0], spread[1])
    spread[-1] = np.clip(2 * known[-outer:].mean() - spread[-2], spread[-2], known[-1])
    return tuple(spread.tolist())
