"""Read and write conditions files, which are TOML. A key that is left out takes its default."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from annotated_types import Ge, Le
from pydantic import AfterValidator, BeforeValidator, Field

from metro_env.errors import InputError
from metro_env.io.atomic import write_text
from metro_env.io.encoding import parse_toml, read_bytes
from metro_env.io.limits import MAX_LINE_FILE_BYTES, MAX_STATIONS
from metro_env.io.schema import FORMAT, Document, Name, Seconds, lower_case, validated
from metro_env.io.toml_writer import toml_text
from metro_env.messages import Names, at, listed, shown
from metro_env.model.conditions import DEFAULT_CONDITIONS, PERCENTILES, Conditions
from metro_env.model.line import Line

# With these limits and that on ``cancel_after``, a day stays far within the simulator's clock.
MAX_VARIATION = 1800  # seconds, either way
MAX_SHARE_OF_RUN = 0.5
MAX_DWELL_PER_GAP = 0.5
MAX_INCIDENT_RATE = 100
MAX_INCIDENT_MINUTES = 24 * 60

_HEAD = (
    "Conditions for metro simulate --conditions. A key that is left out takes its default.\n"
    f"A list of numbers gives the percentiles {listed(map(str, PERCENTILES))}."
)
_MEANINGS = {
    "starts": "Seconds late from the first station, where the vehicle is ready.",
    "runs": "Seconds that a run takes beyond the usual.",
    "dwells": "Seconds that a dwell takes beyond the usual.",
    "start_likeness": "How far late starts come together: from 0, at random, to 1, by the hour.",
    "drift": "The usual run against the plan's: -0.02 is 2% quicker.",
    "pace": "How runs differ from train to train: a standard deviation, as a share of the run.",
    "spells": "How they differ from hour to hour, for all the trains of a direction.",
    "recovery": "The share of a run that a train makes up when it is over a minute late.",
    "dwell_per_gap": "Seconds of dwell for each second of extra gap ahead.",
    "timing_points": 'Where no train leaves early: "all", or a list of stations.',
    "incident_rate": "Holds and closures in 100 train-hours.",
    "incident_minutes": "How long they last.",
    "closure_minutes": "One that lasts so long is a closure, and a shorter one a hold.",
    "slow_share": "Slow stretches, for each hold or closure.",
    "withdrawal_share": "The share of holds after which the vehicle is withdrawn.",
    "cancel_after": "A train that is so many seconds late goes no further.",
    "late_price": "Passenger minutes for each minute that a train is late at a stop.",
    "order_price": "Passenger minutes for each of a dispatcher's orders.",
}


def _is_spread(values: list[float]) -> list[float]:
    if len(values) != len(PERCENTILES):
        raise InputError(
            f"there are {len(values)} numbers; give {len(PERCENTILES)}, for the percentiles "
            f"{listed(map(str, PERCENTILES))}"
        )
    for one, other in pairwise(values):
        if other < one:
            raise InputError(f"{other:g} comes after {one:g}; list them from least to most")
    return values


def _all_or_names(value: object) -> object:
    if lower_case(value) == "all":
        return None
    if not isinstance(value, list):
        raise InputError(f'{shown(value)} is not a list; write "all", or stations in [ ]')
    return value


_Variation = Annotated[
    list[Annotated[float, Ge(-MAX_VARIATION), Le(MAX_VARIATION)]], AfterValidator(_is_spread)
]
_Minutes = Annotated[
    list[Annotated[float, Ge(0), Le(MAX_INCIDENT_MINUTES)]], AfterValidator(_is_spread)
]
_Deviation = Annotated[float, Ge(0), Le(MAX_SHARE_OF_RUN)]
_Share = Annotated[float, Ge(0), Le(1)]
_Price = Annotated[float, Ge(0), Le(1_000_000)]


class _ConditionsDocument(Document):
    """Only the keys that a file gives are used, so the defaults here mean nothing."""

    starts: _Variation = Field(default=[])
    runs: _Variation = Field(default=[])
    dwells: _Variation = Field(default=[])
    start_likeness: _Share = 0
    drift: Annotated[float, Ge(-MAX_SHARE_OF_RUN), Le(MAX_SHARE_OF_RUN)] = 0
    pace: _Deviation = 0
    spells: _Deviation = 0
    recovery: Annotated[float, Field(ge=0, le=0.4)] = 0
    dwell_per_gap: Annotated[float, Ge(0), Le(MAX_DWELL_PER_GAP)] = 0
    timing_points: Annotated[
        Annotated[list[Name], Field(max_length=MAX_STATIONS)] | None, BeforeValidator(_all_or_names)
    ] = None
    incident_rate: Annotated[float, Ge(0), Le(MAX_INCIDENT_RATE)] = 0
    incident_minutes: _Minutes = Field(default=[])
    closure_minutes: Annotated[float, Ge(0), Le(120)] = 0
    slow_share: _Share = 0
    withdrawal_share: _Share = 0
    cancel_after: Annotated[Seconds, Ge(60)] = 0
    late_price: _Price = 0
    order_price: _Price = 0


def load_conditions(path: str | PathLike[str], line: Line | None = None) -> Conditions:
    """Read a conditions file, and check it against ``line`` if that is given.

    Raises ``InputError`` if the file is malformed, or names a station that ``line`` does not have.
    """
    with at(path):
        conditions = conditions_of(parse_toml(read_bytes(Path(path), MAX_LINE_FILE_BYTES)))
        if line:
            require_known_conditions(conditions, line)
    return conditions


def save_conditions(
    conditions: Conditions, path: str | PathLike[str], origins: Mapping[str, str] | None = None
) -> None:
    """Write a conditions file, with a comment on each key.

    ``origins`` says, by key, where that value and those after it come from. Raises ``InputError``
    if the conditions could not be read back, or the file cannot be written.
    """
    data = conditions_data(conditions)
    conditions_of(data)
    comments: dict[tuple[str | int, ...], str] = {(): _HEAD}
    for key, meaning in _MEANINGS.items():
        origin = (origins or {}).get(key)
        comments[key,] = f"\n{origin}\n\n{meaning}" if origin else meaning
    write_text(path, toml_text(data, comments).replace("\n#\n", "\n\n"))


def conditions_of(data: object) -> Conditions:
    """Build conditions from a file's data. Raises ``InputError`` if it is malformed."""
    document = validated(_ConditionsDocument, data)
    given: dict[str, Any] = {}
    for key in document.model_fields_set - {"format"}:
        value = getattr(document, key)
        given[key] = tuple(value) if isinstance(value, list) else value
    if given.get("timing_points", ()) is None:
        given["timing_points"] = "all"
    return replace(DEFAULT_CONDITIONS, **given)


def conditions_data(conditions: Conditions) -> dict[str, Any]:
    """Return conditions as the data of a conditions file, which JSON can hold too."""
    return {"format": FORMAT} | {key: _plain(value) for key, value in vars(conditions).items()}


def require_known_conditions(conditions: Conditions, line: Line) -> None:
    """Raise ``InputError`` unless the line has every timing point.

    The conditions may have been made in Python, so their form is checked too.
    """
    conditions_of(conditions_data(conditions))
    with at("timing_points"):
        timing_stations(conditions, line)


def timing_stations(conditions: Conditions, line: Line) -> set[str]:
    """The timing points, under the line's own names. A part of a name will do in the conditions."""
    if conditions.timing_points == "all":
        return set(line.station_names)
    names = Names("station", dict.fromkeys(line.station_names))
    return {names.names[names.find(name)] for name in conditions.timing_points}


def _plain(value: object) -> object:
    """A value in Python's own types, with whole numbers written as such."""
    if isinstance(value, tuple | list | np.ndarray):
        return [_plain(each) for each in value]
    if isinstance(value, np.generic):
        value = value.item()
    return int(value) if isinstance(value, float) and value.is_integer() else value
