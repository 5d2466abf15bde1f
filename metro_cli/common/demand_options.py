"""The options about passengers, which several subcommands take."""

import inspect
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from enum import StrEnum
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from metro_env.model.line import Line

SYNTHETIC = "synthetic"


class Times(StrEnum):
    entry = "entry"
    exit = "exit"


class Origins(StrEnum):
    side = "side"
    top = "top"


@dataclass(frozen=True)
class DemandOptions:
    demand: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help=f"A table of journeys or gate counts, or the word {SYNTHETIC}."
        ),
    ] = None
    demand_times: Annotated[
        Times | None, typer.Option(help="What the table's periods count; by default, entry.")
    ] = None
    demand_date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="The day, if the table has several.")
    ] = None
    demand_sheet: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="The sheet or titled block to read. Repeat to add up."),
    ] = None
    demand_rows: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=VALUE", help="The rows to read; * is all. Repeat to add up."),
    ] = None
    demand_columns: Annotated[
        str | None,
        typer.Option(
            metavar="A,B,...",
            help="A heading for the table, like hour,origin,destination,passengers; - skips one.",
        ),
    ] = None
    demand_origins: Annotated[
        Origins | None, typer.Option(help="Where a matrix has its origins.")
    ] = None
    demand_station: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=STATION", help="A name in the table, and the line's. Repeat."),
    ] = None
    interchange: Annotated[
        str | None,
        typer.Option(metavar="STATION", help="It stands for every station of another line."),
    ] = None
    demand_encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The table's code page, if not Unicode.")
    ] = None
    mean_ride: Annotated[
        float | None,
        typer.Option(metavar="MINUTES", help="With gate counts: the mean time on board."),
    ] = None
    capacity: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="The passengers that a train holds.")
    ] = None

    def as_arguments(self) -> list[str]:
        """The options as they would be typed."""
        arguments = []
        for field in fields(self):
            given = getattr(self, field.name)
            for value in given if isinstance(given, list) else [given]:
                if value is not None:
                    arguments += [f"--{field.name.replace('_', '-')}", str(value)]
        return arguments

    def put_on(self, line: "Line") -> "Line":
        """The line with the demand and capacity that the options give."""
        from metro_env import InputError, generate_demand, load_demand

        line = replace(line, capacity=self.capacity) if self.capacity else line
        if self.demand in (None, SYNTHETIC):
            for field in fields(self):
                if field.name not in ("demand", "capacity") and getattr(self, field.name):
                    option = field.name.replace("_", "-")
                    raise InputError(f"--{option} says how to read --demand FILE; give one")
            return replace(line, demand=generate_demand(line)) if self.demand else line
        rows = defaultdict(list)
        for column, value in _pairs("--demand-rows", self.demand_rows, "Column=Value"):
            rows[column].append(value)
        renamed = _pairs("--demand-station", self.demand_station, "Name in the table=Station")
        columns = self.demand_columns.split(",") if self.demand_columns else []
        demand = load_demand(
            self.demand or "",
            line,
            times=self.demand_times or Times.entry,
            date=self.demand_date,
            stations=dict(renamed),
            interchange=self.interchange,
            encoding=self.demand_encoding,
            sheets=self.demand_sheet or (),
            rows=rows,
            columns=[name.strip() for name in columns],
            origins=self.demand_origins,
            mean_ride=self.mean_ride,
        )
        if line.demand:
            note = "--demand replaces the line's own demand, and the options of its [demand] table."
            demand = replace(demand, notes=(*demand.notes, note))
        return replace(line, demand=demand)


def _pairs(option: str, texts: list[str] | None, form: str) -> list[tuple[str, str]]:
    """Split each NAME=VALUE of an option. ``form`` is the example for the error."""
    from metro_env import InputError

    pairs = []
    for text in texts or ():
        name, _, value = text.rpartition("=")
        if not name:
            raise InputError(f'{option} {text}: write it like "{form}"')
        pairs.append((name.strip(), value.strip()))
    return pairs


def takes_demand_options(command: Callable[..., None]) -> Callable[..., None]:
    """Offer the fields of ``DemandOptions`` as options, and pass them on as ``ridership``."""
    added = inspect.signature(DemandOptions).parameters
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "ridership"]

    @wraps(command)
    def with_options(**arguments: Any) -> None:
        ridership = DemandOptions(**{name: arguments.pop(name) for name in added})
        command(ridership=ridership, **arguments)

    parameters = [*own, *added.values()]
    vars(with_options)["__signature__"] = inspect.Signature(parameters)
    with_options.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_options
