"""Read incident files, which are TOML, and turn incidents back into their data."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from metro_env.clock import format_clock
from metro_env.errors import InputError
from metro_env.io.conditions_file import require_known_conditions
from metro_env.io.encoding import parse_toml, read_bytes
from metro_env.io.limits import (
    MAX_INCIDENTS,
    MAX_LINE_FILE_BYTES,
    MAX_SIMULATED_CLOCK,
    MAX_SPARES,
)
from metro_env.io.schema import (
    FORMAT,
    Clock,
    Count,
    DirectionName,
    Document,
    Entry,
    Name,
    PositiveSeconds,
    Seconds,
    item_key,
    lower_case,
    validated,
)
from metro_env.messages import at, listed
from metro_env.model.incidents import SAFE_HEADWAY, Incident, IncidentKind, Incidents
from metro_env.model.line import Line

_KEYS_BY_KIND = {
    "hold": ("train", "station", "seconds"),
    "closure": ("between", "from", "until"),
    "slow": ("between", "from", "until", "seconds"),
    "withdrawal": ("train",),
}


def _one_or_both(value: object) -> object:
    return None if lower_case(value) == "both" else value


class _IncidentEntry(Entry):
    kind: Annotated[IncidentKind, BeforeValidator(lower_case)]
    train: Name = ""
    station: Name = ""
    seconds: PositiveSeconds = 0
    between: Annotated[list[Name], Field(min_length=2, max_length=2)] = Field(default=[])
    direction: Annotated[DirectionName | None, BeforeValidator(_one_or_both)] = None
    begins: Clock = Field(default=0, alias="from")
    until: Clock = 0

    @model_validator(mode="after")
    def _has_its_kinds_keys(self) -> Self:
        given = {"from" if key == "begins" else key for key in self.model_fields_set} - {"kind"}
        needed = _KEYS_BY_KIND[self.kind]
        for key in needed:
            if key not in given:
                raise InputError(f"{key} is missing; a {self.kind} has {listed(needed)}")
        allowed = {*needed, "direction"} if self.between else set(needed)
        for key in given - allowed:
            raise InputError(f"a {self.kind} has no {key}; it has {listed(needed)}")
        if self.between and self.until <= self.begins:
            raise InputError("until is not after from; after midnight write 24:30, not 00:30")
        return self


class _IncidentDocument(Document):
    safe_headway: Seconds = SAFE_HEADWAY
    spares: Annotated[Count, Field(le=MAX_SPARES)] = 0
    delays: Count | None = None
    incidents: Annotated[list[_IncidentEntry], Field(max_length=MAX_INCIDENTS)] = Field(default=[])


def load_incidents(path: str | PathLike[str], line: Line | None = None) -> Incidents:
    """Read an incident file, and check it against ``line`` if that is given.

    Raises ``InputError`` if the file is malformed, or names what ``line`` does not have.
    """
    with at(path):
        incidents = incidents_of(parse_toml(read_bytes(Path(path), MAX_LINE_FILE_BYTES)))
        if line:
            require_known(incidents, line)
    return incidents


def incidents_of(data: object) -> Incidents:
    """Build incidents from a file's data. Raises ``InputError`` if it is malformed."""
    document = validated(_IncidentDocument, data)
    incidents = tuple(
        replace(Incident(**dict(entry)), between=tuple(entry.between))
        for entry in document.incidents
    )
    return Incidents(incidents, document.safe_headway, document.spares, document.delays)


def require_known(incidents: Incidents, line: Line) -> None:
    """Raise ``InputError`` unless the line has every train and station that incidents name.

    They may have been made in Python, so their form is checked too.
    """
    validated(_IncidentDocument, incident_data(incidents))
    if incidents.conditions:
        require_known_conditions(incidents.conditions, line)
    for position, incident in enumerate(incidents.listed):
        with at(item_key("incidents", position, incident.kind)):
            if incident.between:
                incident.sections(line)
            elif incident.station:
                incident.column(line, line.timetable)
            else:
                incident.row(line.timetable)
    _require_room_on_the_clock(incidents, line)


def _require_room_on_the_clock(incidents: Incidents, line: Line) -> None:
    """Raise ``InputError`` if the day could run past the simulator's clock.

    At worst, the whole day is run after the last closure, and every delay follows another.
    """
    times = line.timetable
    opens, closes = int(times.first_departures.min()), int(times.departures.max())
    delays = sum(int(each.seconds) for each in incidents.listed)
    latest = max([closes, *(each.until for each in incidents.listed)]) + closes - opens + delays
    if latest > MAX_SIMULATED_CLOCK:
        raise InputError(
            f"incidents: with delays of {delays // 3600:,} hours in all, the day could run past "
            f"the simulator's limit of {MAX_SIMULATED_CLOCK // 3600:,} hours; shorten them, and "
            "check that they are in seconds"
        )


def incident_data(incidents: Incidents) -> dict[str, Any]:
    """Return incidents as the data of an incident file."""
    data: dict[str, Any] = {
        "format": FORMAT,
        "safe_headway": incidents.safe_headway,
        "spares": incidents.spares,
    }
    if incidents.delays is not None:
        data["delays"] = incidents.delays
    data["incidents"] = [_entry_data(incident) for incident in incidents.listed]
    return data


def _entry_data(incident: Incident) -> dict[str, Any]:
    """The keys that an incident's kind needs, and any others that it has a value for."""
    values = vars(incident) | {
        "between": list(incident.between),
        "seconds": int(incident.seconds),
        "from": format_clock(incident.begins),
        "until": format_clock(incident.until),
    }
    given = [key for key in ("train", "station", "seconds", "between", "direction") if values[key]]
    keys = "kind", *_KEYS_BY_KIND.get(incident.kind, ()), *given
    return {key: values[key] for key in keys}
