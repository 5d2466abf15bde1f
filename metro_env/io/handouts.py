"""The sheets that are printed and handed out: working timetables, and the vehicles' duties."""

from datetime import timedelta

import numpy as np

from metro_env.clock import format_clock
from metro_env.io.spreadsheet.reader import Sheet
from metro_env.io.spreadsheet.writer import Cell, Handout
from metro_env.model.plan import Plan
from metro_env.model.timetable import DIRECTIONS, OUTSIDE_SPAN, Direction
from metro_env.planning.vehicle_assignment import vehicle_days

_TRAIN_ROWS = ("Train", "Vehicle", "Comes from")
_DUTY_COLUMNS = ("Vehicle", "Out of", "At", "To start from", "Trains", "Ending at", "Into", "At")


def handouts(plan: Plan) -> dict[str, Handout]:
    """The sheets for a valid plan whose vehicles are named, by title."""
    sheets = {
        direction.capitalize(): _working_timetable(plan, direction)
        for direction in DIRECTIONS
        if (plan.timetable.down == (direction == "down")).any()
    }
    return sheets | {"Duties": _duties(plan)}


def is_handout(sheet: Sheet) -> bool:
    """Whether a sheet that is read is one of these."""
    labels = tuple(row[0] for row in sheet.head[: len(_TRAIN_ROWS)] if row)
    return labels == _TRAIN_ROWS or sheet.head[:1] == [list(_DUTY_COLUMNS)]


def _working_timetable(plan: Plan, direction: Direction) -> Handout:
    """A column for each train, and a row for each station. A train's last time is its arrival."""
    times, names, vehicles = plan.timetable, plan.line.station_names, plan.train_vehicles
    trains = _in_running_order(plan, direction)
    used = np.flatnonzero((times.arrivals[trains] != OUTSIDE_SPAN).any(axis=0)).tolist()
    stations = used if direction == "down" else used[::-1]
    came_from = {leaving: times.ids[arriving] for arriving, leaving, _ in plan.connections}
    goes_on = {arriving: times.ids[leaving] for arriving, leaving, _ in plan.connections}
    columns: list[list[Cell]] = [[*_TRAIN_ROWS, *(names[s] for s in stations), "Goes on as"]]
    for train in trains:
        calls = {station: _call(plan, train, station) for station in plan.served(train)}
        heading = [times.ids[train], vehicles[train], came_from.get(train, "depot")]
        columns.append([*heading, *map(calls.get, stations), goes_on.get(train, "depot")])
    title = f"{plan.line.name}: working timetable, {direction}. Departures, and the last arrival."
    return Handout(title, list(zip(*columns, strict=True)), header_rows=2, grows_across=True)


def _in_running_order(plan: Plan, direction: Direction) -> list[int]:
    """A direction's trains, so that times rise along each row wherever the trains start."""
    times = plan.timetable
    trains = np.flatnonzero(times.down == (direction == "down"))
    departures = np.ma.masked_equal(times.departures[trains], OUTSIDE_SPAN)
    # Fit each time as the sum of its train's place in the day and its station's along the line.
    places = departures.mean(axis=1)
    for _ in range(len(plan.line.stations)):
        places = (departures - (departures - places[:, None]).mean(axis=0)).mean(axis=1)
    ordered: list[int] = trains[np.argsort(places.filled(), stable=True)].tolist()
    return ordered


def _call(plan: Plan, train: int, station: int) -> Cell:
    times = plan.timetable
    seconds = (times.arrivals if station == plan.ends[train] else times.departures)[train, station]
    if (train, station) in times.passes:
        return f"({format_clock(seconds)})"
    return timedelta(seconds=int(seconds))


def _duties(plan: Plan) -> Handout:
    """A row for each time that a vehicle is out, from the depot's gate back to it."""
    names = plan.line.station_names
    layovers = {depot.name: depot.layover for depot in plan.line.depots}
    rows: list[list[Cell]] = [list(_DUTY_COLUMNS)]
    for vehicle, day in vehicle_days(plan).items():
        for circulation in day:
            hold, trains = plan.holds[circulation], plan.circulations[circulation].trains
            rows.append(
                [
                    vehicle,
                    hold.from_depot,
                    _clock(hold.start),
                    names[plan.starts[trains[0]]],
                    ", ".join(plan.timetable.ids[train] for train in trains),
                    names[plan.ends[trains[-1]]],
                    hold.to_depot,
                    _clock(hold.end - layovers[str(hold.to_depot)]),
                ]
            )
    return Handout(f"{plan.line.name}: duties", rows, header_rows=1, grows_across=False)


def _clock(seconds: int) -> Cell:
    """Excel cannot show a time before midnight."""
    return timedelta(seconds=seconds) if seconds >= 0 else format_clock(seconds)
