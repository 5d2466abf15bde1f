"""Read and write plan files, which are JSON. Only the form is checked here, not the plan."""

import json
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from metro_env.analysis.provenance import SOLVED, fingerprint, without_proof, without_stale_proof
from metro_env.errors import InputError
from metro_env.io.atomic import write_text
from metro_env.io.encoding import decode, read_bytes
from metro_env.io.limits import MAX_FILE_BYTES, MAX_TRAINS, within_limit
from metro_env.io.line.builder import build_line
from metro_env.io.line.schema import LineDocument
from metro_env.io.line.serialize import line_data
from metro_env.io.schema import FORMAT, Document, Entry, Name, Seconds, item_key, validated
from metro_env.io.station_names import StationNames
from metro_env.io.train_schema import Train, TrainEntry, timetable_of, train_entries
from metro_env.messages import at, unknown
from metro_env.model.line import Line
from metro_env.model.plan import Circulation, Plan
from metro_env.model.timetable import Timetable
from metro_env.model.topology import column_labels

_COUNTS = ("pullouts", "fleet", "trains", "full_length")


class _PlannedTrainEntry(TrainEntry):
    start: Name = Field(alias="from")
    end: Name = Field(alias="to")


class _CirculationEntry(Entry):
    trains: Annotated[list[Name], Field(min_length=1, max_length=MAX_TRAINS)]
    vehicle: Name | None = None


class _SummaryEntry(Entry):
    """A plan's summary. Its counts are for people and other tools: loading counts afresh."""

    method: str | None = None
    status: str | None = None
    pullouts: int | None = None
    fleet: int | None = None
    trains: int | None = None
    full_length: int | None = None
    details: dict[str, Any] = Field(default_factory=dict)


class _PlanDocument(Document):
    summary: _SummaryEntry = Field(default_factory=_SummaryEntry)
    max_shift: Seconds = 0
    trains: Annotated[list[_PlannedTrainEntry], Field(max_length=MAX_TRAINS, fail_fast=True)]
    circulations: Annotated[list[_CirculationEntry], Field(max_length=MAX_TRAINS)]
    line: dict[str, Any] | None = None


def load_plan(path: str | PathLike[str], line: Line | None = None) -> Plan:
    """Read a plan, valid or not, for ``line`` or else for the line that the file carries.

    Its status and bounds are dropped if that is not the line that was solved. Raises
    ``InputError`` if the file is malformed.
    """
    with at(path):
        data = _parse(read_bytes(Path(path), MAX_FILE_BYTES), Path(path))
        document = validated(_PlanDocument, data)
        if line is None and document.line is None:
            raise InputError("line: the file does not carry its line; give the line as well")
        plan = _build_plan(document, line or _stored_line(document))
    stored = document.summary
    counts = [(getattr(stored, name), getattr(plan, name)) for name in _COUNTS]
    is_as_solved = all(said in (None, counted) for said, counted in counts)
    if is_as_solved and line and SOLVED not in stored.details and stored.status:  # an older file
        try:
            is_as_solved = fingerprint(_stored_line(document)) == fingerprint(line)
        except InputError:
            is_as_solved = False
    return without_stale_proof(plan) if is_as_solved else without_proof(plan)


def _stored_line(document: _PlanDocument) -> Line:
    with at("line"):
        return build_line(validated(LineDocument, document.line))


def save_plan(plan: Plan, path: str | PathLike[str]) -> None:
    """Write a plan with its line and summary, whole or not at all."""
    write_text(path, plan_text(plan))


def plan_text(plan: Plan) -> str:
    """The text of a plan's file."""
    counts = {key: getattr(plan, key) for key in _COUNTS}
    plan = without_stale_proof(plan)
    summary = {"method": plan.method, "status": plan.status, **counts}
    data = {
        "format": FORMAT,
        "summary": summary | {"details": dict(plan.details)},
        "max_shift": plan.max_shift,
        "trains": _train_data(plan),
        "circulations": _circulation_data(plan),
        "line": line_data(plan.line),
    }
    return _json_text(data) + "\n"


def _train_data(plan: Plan) -> list[dict[str, Any]]:
    """The timetable's entries, each with where the train starts and ends."""
    names = plan.line.station_names
    entries = train_entries(plan.timetable, names)
    line_plans = zip(entries, plan.starts.tolist(), plan.ends.tolist(), strict=True)
    trains = []
    for train, (entry, start, end) in enumerate(line_plans):
        span = plan.timetable.span(train)
        first_keys = {
            "id": entry["id"],
            "direction": entry["direction"],
            "from": _call_name(start, span, names),
            "to": _call_name(end, span[::-1], names),
        }
        trains.append(first_keys | entry)
    return trains


def _circulation_data(plan: Plan) -> list[dict[str, Any]]:
    entries = []
    for trains, vehicle in plan.circulations:
        entry: dict[str, Any] = {"trains": [plan.timetable.ids[train] for train in trains]}
        if vehicle:
            entry["vehicle"] = vehicle
        entries.append(entry)
    return entries


def _json_text(value: object, indent: str = "") -> str:
    """Write JSON with a train, circulation or station a row, so that files can be compared."""
    inner = indent + " "
    if isinstance(value, dict) and "format" in value:
        rows = [f'{inner}"{key}": {_json_text(item, inner)}' for key, item in value.items()]
        return "{\n" + ",\n".join(rows) + f"\n{indent}}}"
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + _json_text(item) for item in value) + f"\n{indent}]"
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"), default=_json_value)


def _json_value(value: object) -> object:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)


def _parse(content: bytes, path: Path) -> object:
    # A file lists its trains twice at most: in the plan, and in its line.
    listings = 2 if b'"timetable"' in content else 1
    within_limit(content.count(b'"arrivals"') // listings, MAX_TRAINS, "trains")
    try:
        return json.loads(decode(content), object_pairs_hook=_without_repeats)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        if path.suffix.lower() == ".toml":
            raise InputError(
                f"this is no plan; if it is a line, first run: metro solve {path} --out plan.json"
            ) from None
        raise InputError(
            f"not valid JSON ({error}); mend it there, or give a file written by metro solve --out"
        ) from None


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    values: dict[str, object] = {}
    for key, value in pairs:
        if key in values:
            raise InputError(f"{key}: this key is written twice in one object; remove one")
        values[key] = value
    return values


def _build_plan(document: _PlanDocument, line: Line) -> Plan:
    stations = StationNames(line.station_names)
    scheduled = {train_id: row for row, train_id in enumerate(line.timetable.ids)}
    trains, starts, ends = [], [], []
    for position, entry in enumerate(document.trains):
        key = item_key("trains", position, entry.id)
        with at(key):
            trains.append(_train(entry, stations, line.timetable, scheduled.get(entry.id)))
        with at(f"{key}.from"):
            starts.append(_call_at(entry.start, trains[-1].span, stations))
        with at(f"{key}.to"):
            ends.append(_call_at(entry.end, trains[-1].span[::-1], stations))
    with at("trains"):
        timetable = timetable_of(trains, len(line.stations))
    return Plan(
        line=line,
        timetable=timetable,
        starts=np.array(starts, dtype=np.int64),
        ends=np.array(ends, dtype=np.int64),
        circulations=_circulations(document.circulations, timetable.ids, scheduled),
        max_shift=document.max_shift,
        method=document.summary.method,
        status=document.summary.status,
        details=document.summary.details,
    )


def _call_at(name: str, span: Sequence[int], stations: StationNames) -> int:
    """The column of the span's first call at a station. ``Alder (again)`` is its second."""
    column = stations.index(name)
    if not stations.has_repeats:
        return column
    calls = [s for s in span if stations.plain[s] == stations.plain[column]]
    rank = stations.plain[:column].count(stations.plain[column])
    return calls[rank] if rank < len(calls) else column


def _call_name(column: int, span: Sequence[int], names: Sequence[str]) -> str:
    """The name that ``_call_at`` reads as this column."""
    if column not in span or names.count(names[column]) == 1:
        return names[column]
    rank = [s for s in span if names[s] == names[column]].index(column)
    listings = [s for s, name in enumerate(names) if name == names[column]]
    return column_labels(names)[listings[rank]]


def _train(
    entry: _PlannedTrainEntry, stations: StationNames, scheduled: Timetable, row: int | None
) -> Train:
    """Build a train. If its entry does not give its span or passes, the line's are taken."""
    span = entry.stated_span(stations)
    if row is None:
        return entry.train(span, stations)
    is_stated = entry.path is not None or (entry.span is not None and not scheduled.has_gaps)
    if not is_stated and len(entry.arrivals) != len(span):
        span = scheduled.span(row)
        if scheduled.direction(row) != entry.direction:
            span = span[::-1]
    train = entry.train(span, stations)
    if entry.passes is None and scheduled.passes:
        return train._replace(passes=[s for s in span[1:-1] if (row, s) in scheduled.passes])
    return train


def _circulations(
    entries: Sequence[_CirculationEntry], ids: Sequence[str], scheduled: Mapping[str, int]
) -> tuple[Circulation, ...]:
    rows = {train_id: row for row, train_id in enumerate(ids)}
    circulations = []
    for position, entry in enumerate(entries):
        with at(item_key("circulations", position) + ".trains"):
            for train_id in entry.trains:
                if train_id not in rows and train_id not in scheduled:
                    raise unknown("train", train_id, ids)
        # A train of the line that the plan lacks is a violation, which the checker will name.
        if trains := tuple(rows[train_id] for train_id in entry.trains if train_id in rows):
            circulations.append(Circulation(trains, entry.vehicle))
    return tuple(circulations)
