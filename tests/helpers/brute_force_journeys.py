"""A separate count, which follows each passenger and tries every journey."""

from collections import Counter, defaultdict
from functools import cache
from itertools import groupby, pairwise
from typing import NamedTuple

STEP = 10  # seconds; every time in the test lines is a multiple of it


def count_one_by_one(plan, demand):
    """Added minutes, stranded, unserved and changes; and the loads, by train and station."""
    figures, loads = Counter(), Counter()
    planned, whole = (_finder(plan, runs) for runs in (plan.served, plan.timetable.span))
    for origin, destination, start, end, passengers in zip(*demand.columns, strict=True):
        ends, share = (
            (demand.stations[origin], demand.stations[destination]),
            passengers * STEP / (end - start),
        )
        for time in range(start + STEP // 2, end, STEP):
            own, best = planned(*ends, time), whole(*ends, time)
            if best is None or own is None:
                figures["unserved" if best is None else "stranded"] += share
                continue
            figures["added_minutes"] += share * (own[0] - best[0]) / 60
            figures["changes"] += share * own[1]
            loads.update(dict.fromkeys(own[-1], share))
    return figures, loads


def _finder(plan, runs):
    times, names = plan.timetable, plan.line.station_names
    paths = [list(runs(train)) for train in range(plan.trains)]
    sections = {
        (names[a], names[b]) for t in range(plan.trains) for a, b in pairwise(times.span(t))
    }
    seated = _seated(plan)

    @cache
    def leads_to(station, destination, behind):
        onward = (b for a, b in sections if a == station and b not in behind)
        return station == destination or any(
            leads_to(b, destination, (*behind, station)) for b in onward
        )

    @cache
    def riding(train, place, destination):
        """The best journey for one who is on board as it leaves: arrival, changes, sections."""
        here, there = paths[train][place : place + 2]
        if not leads_to(names[there], destination, (names[here],)):
            return None
        arrives, stops, ridden = (
            times.arrivals[train, there],
            times.stops[train, there],
            (train, here),
        )
        if stops and names[there] == destination:
            return arrives, 0, (ridden,)
        stay = (train, place + 1) if place + 2 < len(paths[train]) else (seated.get(train), 0)
        options = [riding(*stay, destination) if stay[0] is not None else None]
        if stops and (change := waiting(names[there], destination, arrives)):
            options.append((change[0], change[1] + 1, change[2]))
        best = min(filter(None, options), key=lambda each: each[:2], default=None)
        return best and (*best[:2], (ridden, *best[2]))

    @cache
    def waiting(station, destination, time):
        departures = sorted(
            (times.departures[train, s], train, place)
            for train, path in enumerate(paths)
            for place, s in enumerate(path[:-1])
            if names[s] == station and times.stops[train, s] and times.departures[train, s] >= time
        )
        options = (riding(train, place, destination) for _, train, place in departures)
        return min(filter(None, options), key=lambda each: each[:2], default=None)

    return waiting


def count_with_full_trains(plan, demand, capacity):
    """Waiting minutes, those left behind, their minutes, and those who never arrive; and the loads.

    Everyone who comes in one second is one passenger, who may be divided. No two trains may leave
    a station in the same second.
    """
    times, names = plan.timetable, plan.line.station_names
    best_journey, seated = _finder(plan, plan.served), _seated(plan)
    figures, loads = Counter(), Counter()
    on_platform, on_board = defaultdict(list), defaultdict(list)  # by the section that they want

    def after(train, station):
        """When a section ends, and the one that a passenger can stay on for."""
        path = list(plan.served(train))
        there = path[path.index(station) + 1]
        if there != path[-1]:
            return times.arrivals[train, there], (train, there)
        onward = seated.get(train)
        return times.arrivals[train, there], (onward, onward is not None and plan.starts[onward])

    for origin, destination, start, end, passengers in zip(*demand.columns, strict=True):
        origin, destination = demand.stations[origin], demand.stations[destination]
        share = passengers / (end - start)
        for second in range(start, end):
            if journey := best_journey(origin, destination, second + 1):
                arrives, _, sections = journey
                rider = _Rider(second + 0.5, share, destination, arrives, sections, False)
                on_platform[sections[0]].append(rider)
                waits = times.departures[sections[0]] - rider.came
                for section, following in pairwise(sections):
                    ends, stay = after(*section)
                    waits += 0 if following == stay else times.departures[following] - ends
                figures["waiting_minutes"] += share * waits / 60

    sections = [(t, s) for t in range(plan.trains) for s in list(plan.served(t))[:-1]]
    for section in sorted(sections, key=lambda section: times.departures[section]):
        riders = on_board[section]
        room = capacity - sum(rider.share for rider in riders)
        for _, together in groupby(sorted(on_platform[section]), key=lambda rider: rider.came):
            together = list(together)
            wanting = sum(rider.share for rider in together)
            fits = 1 if wanting <= room + 1e-9 else max(room, 0) / wanting
            room -= fits * wanting
            riders += [rider._replace(share=fits * rider.share) for rider in together if fits]
            for rider in together if fits < 1 else ():
                left = (1 - fits) * rider.share
                figures["left_behind"] += left * (not rider.was_left)
                later = times.departures[section] + 1
                journey = best_journey(names[section[1]], rider.destination, later)
                if journey is None:
                    figures["crowded_out"] += left
                    continue
                figures["crowding_minutes"] += left * (journey[0] - rider.arrives) / 60
                again = _Rider(rider.came, left, rider.destination, journey[0], journey[2], True)
                on_platform[journey[2][0]].append(again)
        loads[section] = sum(rider.share for rider in riders)
        ends, stay = after(*section)
        for rider in riders:
            if rest := rider.sections[1:]:
                place = on_board if rest[0] == stay else on_platform
                place[rest[0]].append(rider._replace(came=ends, sections=rest))
    return figures, loads


class _Rider(NamedTuple):
    came: float  # to the platform
    share: float
    destination: str
    arrives: int
    sections: tuple  # still to ride
    was_left: bool


def _seated(plan):
    """The trains whose vehicles run on, with the train that each becomes."""
    return {
        a: b
        for a, b, s in plan.connections
        if plan.track.calls_down(a, [s])[0] == plan.track.calls_down(b, list(plan.served(b)))[0]
    }
