"""The keys of a line file, and their short forms."""

import datetime
from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from annotated_types import Ge, Le
from pydantic import BeforeValidator, Field, model_validator

from metro_env.errors import InputError
from metro_env.io.demand.schema import DemandEntry
from metro_env.io.limits import MAX_KM, MAX_PERIODS, MAX_STATIONS, MAX_TRAINS
from metro_env.io.schema import (
    Clock,
    Count,
    DirectionName,
    Document,
    Entry,
    Name,
    PositiveSeconds,
    Seconds,
    lower_case,
)
from metro_env.io.train_schema import TrainEntry
from metro_env.model.line import Minimise, Objective
from metro_env.model.service_rules import Frequency, FrequencyRules, Range
from metro_env.model.timetable import Direction

EVERY_SPEED = "*"
Value = TypeVar("Value")


class PerDirection(Entry, Generic[Value]):
    """A value for each direction. One value alone stands for both."""

    down: Value
    up: Value

    @classmethod
    def expand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"down": value, "up": value}

    def by_direction(self) -> dict[Direction, Value]:
        return {"down": self.down, "up": self.up}


class RangeEntry(Entry):
    """A range of seconds. One number alone is both its limits."""

    min: Seconds
    max: Seconds

    @classmethod
    def expand(cls, value: Any) -> Any:
        if isinstance(value, list):
            raise InputError("write a range like { min = 25, max = 40 }")
        return value if isinstance(value, dict) else {"min": value, "max": value}

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min > self.max:
            raise InputError(f"min ({self.min}) is above max ({self.max}); swap them")
        return self

    def range(self) -> Range:
        return Range(self.min, self.max)


class RuleEntry(Entry):
    at_least: Count
    of: Annotated[Count, Field(ge=1, le=MAX_TRAINS)]

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.at_least > self.of:
            raise InputError(f"at_least ({self.at_least}) is above of ({self.of}); lower it")
        return self


class FrequencyEntry(Entry):
    """Frequency rules. The narrowest wins: an end's, then a direction's, then the line's."""

    at_least: Count | None = None
    of: Annotated[Count, Field(ge=1, le=MAX_TRAINS)] | None = None
    down: RuleEntry | None = None
    up: RuleEntry | None = None
    down_start: RuleEntry | None = None
    down_end: RuleEntry | None = None
    up_start: RuleEntry | None = None
    up_end: RuleEntry | None = None

    def rules(self) -> FrequencyRules:
        return FrequencyRules(*map(self._rule, FrequencyRules._fields))

    def _rule(self, end: str) -> Frequency:
        direction, _, _ = end.partition("_")
        rule = getattr(self, end) or getattr(self, direction) or self
        if rule.at_least is None or rule.of is None:
            raise InputError(f"no rule covers {end}; write one like {{ at_least = 3, of = 4 }}")
        if rule.at_least > rule.of:
            raise InputError(f"at_least ({rule.at_least}) is above of ({rule.of}); lower it")
        return Frequency(rule.at_least, rule.of)


def _by_speed(value: object) -> object:
    return value if isinstance(value, dict) else {EVERY_SPEED: value}


def _directions(value: object) -> object:
    if lower_case(value) == "both":
        return ["down", "up"]
    return _one_or_more(value)


def _one_or_more(value: object) -> object:
    return [value] if isinstance(value, str | int) else value


NameList = Annotated[list[Name], BeforeValidator(_one_or_more)]
RunTimes = Annotated[dict[Name, PositiveSeconds], BeforeValidator(_by_speed)]


Latitude = Annotated[float, Ge(-90), Le(90)]
Longitude = Annotated[float, Ge(-180), Le(180)]


class FeedStopEntry(Entry):
    id: Name
    name: Name | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None
    is_parent: bool = False


class StationEntry(Entry):
    name: Name
    run: RunTimes = Field(default_factory=dict)
    run_down: RunTimes = Field(default_factory=dict)
    run_up: RunTimes = Field(default_factory=dict)
    turns_to: Annotated[list[DirectionName], BeforeValidator(_directions)] = Field(default=[])
    dwell: RangeEntry | None = None
    turnaround: RangeEntry | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None
    km: Annotated[float, Ge(-MAX_KM), Le(MAX_KM)] | None = None
    stop_id: PerDirection[Name] | None = None
    feed_stops: list[FeedStopEntry] = Field(default=[])
    tracks: Annotated[Count, Field(ge=1, le=MAX_TRAINS)] | None = None
    run_on: RangeEntry | None = None
    after: NameList | None = None
    again: bool = False
    crossover: bool = False

    @model_validator(mode="after")
    def _is_described_once(self) -> Self:
        if self.again and (others := self.model_fields_set - {"name", "again", "after", "km"}):
            raise InputError(f"{min(others)} belongs where the station is first listed; move it")
        return self


class PeriodEntry(Entry):
    name: Name | None = None
    speed: Name | None = None
    headway: PositiveSeconds
    arrival_headway: PositiveSeconds | None = None
    trains: PerDirection[Count] | None = None
    until: PerDirection[Clock] | None = None

    @model_validator(mode="after")
    def _has_one_length(self) -> Self:
        if (self.trains is None) == (self.until is None):
            raise InputError('give either trains = 94 or until = "09:30", and not both')
        return self


class DepotEntry(Entry):
    name: Name
    access: Annotated[dict[Name, Seconds], Field(min_length=1)]
    layover: Seconds = 0
    capacity: Annotated[Count, Field(le=MAX_TRAINS)] | None = None


def _date(value: object) -> datetime.date:
    try:
        return datetime.date.fromisoformat(str(value))
    except ValueError:
        raise InputError(f"{value!r} is not a date; write it like 2026-03-18") from None


class BoardingEntry(Entry):
    trains: list[Name]
    pickup: dict[Name, Annotated[int, Field(ge=0, le=3)]] = Field(default_factory=dict)
    drop_off: dict[Name, Annotated[int, Field(ge=0, le=3)]] = Field(default_factory=dict)


class FeedRouteEntry(Entry):
    id: Name
    short_name: Name = ""
    long_name: Name = ""
    type: Count = 1


class SourceEntry(Entry):
    date: Annotated[datetime.date, BeforeValidator(_date)] | None = None
    agency_id: Name | None = None
    agency_name: Name | None = None
    agency_url: Name | None = None
    route_id: Name | None = None
    route_name: Name | None = None
    route_type: Count = 1
    other_routes: dict[Name, list[Name]] = Field(default_factory=dict)
    boarding: list[BoardingEntry] = Field(default=[])
    closed: list[Name] = Field(default=[])
    routes: list[FeedRouteEntry] = Field(default=[])
    transfer_types: dict[Name, Annotated[int, Field(ge=4, le=5)]] = Field(default_factory=dict)
    coupled: list[Name] = Field(default=[])


class DemandFileEntry(Entry):
    """The arguments of ``load_demand``."""

    file: Name
    times: Annotated[Literal["entry", "exit"], BeforeValidator(lower_case)] = "entry"
    date: Annotated[datetime.date, BeforeValidator(_date)] | None = None
    stations: dict[Name, Name] = Field(default_factory=dict)
    interchange: Name | None = None
    sheets: NameList = Field(default=[])
    rows: dict[Name, NameList] = Field(default_factory=dict)
    columns: list[Name] = Field(default=[])
    origins: Annotated[Literal["side", "top"], BeforeValidator(lower_case)] | None = None
    mean_ride: float | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"file": value}


class LineDocument(Document):
    name: Name
    timezone: Name | None = None
    objective: Annotated[Objective, BeforeValidator(lower_case)] = "pullouts"
    balanced: bool = True
    encoding: Name | None = None
    first_departure: PerDirection[Clock] | None = None
    dwell: RangeEntry | None = None
    turnaround: RangeEntry
    frequency: FrequencyEntry
    min_headway: Seconds | None = None
    periods: Annotated[list[PeriodEntry], Field(max_length=MAX_PERIODS)] = Field(default=[])
    timetable: Annotated[list[TrainEntry], Field(max_length=MAX_TRAINS)] | None = None
    sheets: NameList = Field(default=[])
    protect: NameList = Field(default=[])
    depots: Annotated[list[DepotEntry], Field(min_length=1, max_length=MAX_STATIONS)]
    stations: Annotated[list[StationEntry], Field(min_length=2, max_length=MAX_STATIONS)]
    gtfs: SourceEntry | None = None
    demand: DemandEntry | None = None  # a line file names a table in its place
    capacity: Annotated[Count, Field(ge=1)] | None = None
    minimise: Annotated[Minimise, BeforeValidator(lower_case)] = "shortened"
