"""The rules of depots, and of the vehicles that return to them."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import accumulate, pairwise

from exact.checker.plan_arrays import PlanArrays
from metro_env.model.line import Depot
from metro_env.model.violation import Violation


def depot_moves(arrays: PlanArrays) -> Iterator[Violation]:
    """(17)-(20), for depots: only the ends of a span lead to one, and only where it has access."""
    depots = _depots_by_station(arrays)
    for side, verb, stations, span_ends, times in (
        (0, "pulls out", arrays.plan.starts, arrays.table.first, arrays.table.departures),
        (-1, "pulls in", arrays.plan.ends, arrays.table.last, arrays.table.arrivals),
    ):
        for train in (circulation.trains[side] for circulation in arrays.circulations):
            station = stations[train]
            if not arrays.has_line_plan[train] or (
                station == span_ends[train] and station in depots
            ):
                continue
            fault = "no depot serves this station"
            if station != span_ends[train]:
                fault = f"it may do so only at {arrays.station_name(span_ends[train])}"
            message = f"{arrays.table.ids[train]} {verb} here, but {fault}"
            yield arrays.violation("depot", message, [train], station, times[train, station])


def depot_balance(arrays: PlanArrays) -> Iterator[Violation]:
    """(37), (38): each depot ends the day with as many vehicles as it began with."""
    if not arrays.line.balanced:
        return
    names = {station: depot.name for station, depot in _depots_by_station(arrays).items()}
    out = Counter(names.get(arrays.table.first[c.trains[0]]) for c in arrays.circulations)
    back = Counter(names.get(arrays.table.last[c.trains[-1]]) for c in arrays.circulations)
    for depot in arrays.line.depots:
        gain = back[depot.name] - out[depot.name]
        if gain:
            message = (
                f"{depot.name} ends the day with {abs(gain)} {'more' if gain > 0 else 'fewer'} "
                f"than it began with: {out[depot.name]} pull out and {back[depot.name]} pull in"
            )
            station = next(iter(depot.access), None)
            yield Violation("depot-balance", message, station=station, amount=abs(gain))


def depot_capacity(arrays: PlanArrays) -> Iterator[Violation]:
    """No more vehicles stand in a depot than it holds, at night or by day."""
    for depot in arrays.line.depots:
        if depot.capacity is None:
            continue
        moves = _moves_at(arrays, depot)
        with_layover = sorted((time + depot.layover * (out < 0), out) for time, out in moves)
        needed = max(accumulate(out for _, out in with_layover), default=0)
        inside = most = max(needed, _named_vehicles_from(arrays, depot), 0)
        when = None
        for time, out in sorted(moves, key=lambda move: (move[0], -move[1])):
            inside -= out
            if inside > most:
                most, when = inside, time
        if most > depot.capacity:
            message = (
                f"{most} vehicles stand in {depot.name}{' overnight' if when is None else ''}, "
                f"but it holds {depot.capacity}"
            )
            station = min(depot.access, key=depot.access.__getitem__, default=None)
            yield Violation("depot-capacity", message, (), station, when, most - depot.capacity)


def _moves_at(arrays: PlanArrays, depot: Depot) -> list[tuple[int, int]]:
    """When vehicles pass a depot's gate: with 1 on the way out, and -1 on the way in."""
    moves = []
    for trains, _ in arrays.circulations:
        for out, train, stations, times in (
            (1, trains[0], arrays.plan.starts, arrays.table.departures),
            (-1, trains[-1], arrays.plan.ends, arrays.table.arrivals),
        ):
            access = depot.access.get(arrays.station_name(stations[train]))
            if access is not None and arrays.has_line_plan[train]:
                moves.append((int(times[train, stations[train]]) - out * access, out))
    return moves


def _named_vehicles_from(arrays: PlanArrays, depot: Depot) -> int:
    """The vehicles that the plan names, and that begin their day in this depot."""
    first_stations: dict[str, str] = {}
    firsts = [(c.trains[0], c.vehicle) for c in arrays.circulations]
    for train, vehicle in sorted(firsts, key=lambda first: arrays.table.first_departures[first[0]]):
        if vehicle is not None:
            first_stations.setdefault(vehicle, arrays.station_name(arrays.plan.starts[train]))
    return sum(station in depot.access for station in first_stations.values())


def vehicle_days(arrays: PlanArrays) -> Iterator[Violation]:
    """A named vehicle leaves from the depot that it entered, after its access and layover."""
    depots = _depots_by_station(arrays)
    days: defaultdict[str, list[tuple[int, int, int]]] = defaultdict(list)
    for trains, vehicle in arrays.circulations:
        first, last = trains[0], trains[-1]
        if vehicle is not None and arrays.has_line_plan[first] and arrays.has_line_plan[last]:
            days[vehicle].append(
                (arrays.table.departures[first, arrays.plan.starts[first]], first, last)
            )
    for vehicle, day in days.items():
        for (_, _, ended), (leaves, begun, _) in pairwise(sorted(day)):
            end, start = arrays.plan.ends[ended], arrays.plan.starts[begun]
            if end not in depots or start not in depots:
                continue
            entered, left = depots[end], depots[start]
            ready = arrays.table.arrivals[ended, end] + entered.access[arrays.station_name(end)]
            ready += entered.layover + left.access[arrays.station_name(start)]
            if entered is not left:
                fault, amount = f"it is in {entered.name}, not {left.name}", 1
            elif ready > leaves:
                fault, amount = f"it is ready {ready - leaves} s too late", ready - leaves
            else:
                continue
            message = (
                f"vehicle {vehicle} pulls in after {arrays.table.ids[ended]} and out for "
                f"{arrays.table.ids[begun]}, but {fault}"
            )
            yield arrays.violation("vehicle", message, [ended, begun], start, leaves, amount)


def _depots_by_station(arrays: PlanArrays) -> dict[int, Depot]:
    served = {name: depot for depot in arrays.line.depots for name in depot.access}
    return {s: served[at.name] for s, at in enumerate(arrays.line.stations) if at.name in served}
