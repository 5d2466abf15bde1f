"""Export a plan as spreadsheets: the timetable as it runs, and the vehicles' days."""

from datetime import timedelta
from os import PathLike
from pathlib import Path

from metro_env.errors import InputError
from metro_env.io.atomic import write_texts
from metro_env.io.handouts import handouts
from metro_env.io.spreadsheet.writer import Cell, csv_text, write_workbook
from metro_env.io.timetable.writer import timetable_rows
from metro_env.model.plan import Plan
from metro_env.planning.vehicle_assignment import assign_vehicles, vehicle_days

VEHICLE_COLUMNS = (
    *("vehicle", "circulation", "train", "direction", "from", "departure", "to", "arrival"),
    *("line plan", "turnaround (s)", "pull-out from", "pull-in to"),
)


def export_tables(plan: Plan, path: str | PathLike[str]) -> list[Path]:
    """Write a valid plan to two CSV files, or to a workbook with sheets to print too.

    Returns the paths.
    """
    target = Path(path)
    if target.suffix.lower() not in (".xlsx", ".csv"):
        raise InputError(f"{target}: the kind of file is not known; end its name in .xlsx or .csv")
    if None in plan.train_vehicles:
        plan = assign_vehicles(plan)
    timetable, vehicles = _timetable_rows(plan), _vehicle_rows(plan)
    if target.suffix.lower() == ".xlsx":
        write_workbook(target, {"Timetable": timetable, "Vehicles": vehicles, **handouts(plan)})
        return [target]
    beside = target.with_stem(f"{target.stem}-vehicles")
    write_texts({target: csv_text(timetable), beside: csv_text(vehicles)})
    return [target, beside]


def _timetable_rows(plan: Plan) -> list[list[Cell]]:
    names = plan.line.station_names
    vehicles = plan.train_vehicles
    spans = [plan.served(train) for train in range(plan.trains)]
    header, *rows = timetable_rows(plan.timetable, names, spans)
    header[2:2] = ["vehicle", "from", "to"]
    for train, (row, span) in enumerate(zip(rows, spans, strict=True)):
        row[2:2] = [vehicles[train], names[span[0]], names[span[-1]]]
    return [header, *rows]


def _vehicle_rows(plan: Plan) -> list[list[Cell]]:
    rows: list[list[Cell]] = [list(VEHICLE_COLUMNS)]
    for vehicle, day in vehicle_days(plan).items():
        for number, circulation in enumerate(day, 1):
            rows += [[vehicle, number, *row] for row in _circulation_rows(plan, circulation)]
    return rows


def _circulation_rows(plan: Plan, circulation: int) -> list[list[Cell]]:
    names = plan.line.station_names
    times = plan.timetable
    hold = plan.holds[circulation]
    trains = plan.circulations[circulation].trains
    leaves = [int(times.departures[train, plan.starts[train]]) for train in trains]
    rows: list[list[Cell]] = []
    for position, train in enumerate(trains):
        arrives = int(times.arrivals[train, plan.ends[train]])
        is_last = train == trains[-1]
        rows.append(
            [
                times.ids[train],
                times.direction(train),
                names[plan.starts[train]],
                timedelta(seconds=leaves[position]),
                names[plan.ends[train]],
                timedelta(seconds=arrives),
                "full-length" if plan.is_full_length[train] else "shortened",
                None if is_last else leaves[position + 1] - arrives,
                hold.from_depot if position == 0 else None,
                hold.to_depot if is_last else None,
            ]
        )
    return rows
