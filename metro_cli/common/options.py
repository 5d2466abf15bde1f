"""Arguments that several subcommands take."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from agents.registry import DISPATCHERS, METHODS, RETIMING_SECONDS

if TYPE_CHECKING:
    from metro_env.model.line import Minimise, Objective


class ObjectiveName(StrEnum):
    pullouts = "pullouts"
    fleet = "fleet"


def objective_of(name: ObjectiveName | None) -> "Objective | None":
    return None if name is None else "fleet" if name is ObjectiveName.fleet else "pullouts"


class MinimiseName(StrEnum):
    shortened = "shortened"
    waiting = "waiting"


def minimise_of(name: MinimiseName | None) -> "Minimise | None":
    return None if name is None else "waiting" if name is MinimiseName.waiting else "shortened"


ConditionsOption = Annotated[
    str | None,
    typer.Option(
        metavar="FILE",
        help="How days vary, as metro calibrate writes it; or v0, for MetroDispatch-v0's rules.",
    ),
]

METHOD_HELP, DISPATCHER_HELP = (
    "".join(f"{method.name} ({method.about}), " for method in reversed(table.values()))
    + "a training folder, file.py:name, module:name, or a Stable-Baselines3 model.zip "
    "(which runs its code)."
    for table in (METHODS, DISPATCHERS)
)
_TIME_LIMITS = ", ".join(f"{m.seconds:g} for {m.name}" for m in METHODS.values() if m.seconds)

LineArgument = Annotated[
    str, typer.Argument(metavar="LINE", help="A line file, or a built-in name: shanghai-line8.")
]
MethodOption = Annotated[str, typer.Option("--method", "-m", metavar="M", help=METHOD_HELP)]
ObjectiveOption = Annotated[
    ObjectiveName | None, typer.Option(help="What to count; by default, what the line says.")
]
MinimiseOption = Annotated[
    MinimiseName | None,
    typer.Option(help="What comes after the vehicles: shortened trains, or passengers' minutes."),
]
MaxShiftOption = Annotated[
    int,
    typer.Option(min=0, metavar="SECONDS", help="Let each train leave up to this much later."),
]
TimeLimitOption = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS",
        help=f"For each solve: {_TIME_LIMITS}, and {RETIMING_SECONDS:g} with --max-shift.",
    ),
]
SeedOption = Annotated[int, typer.Option(min=0, metavar="N", help="For all random choices.")]
SolverOption = Annotated[
    str, typer.Option(metavar="NAME", help="highs, or any other solver that PuLP finds.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
JobsOption = Annotated[int, typer.Option(min=1, metavar="N", help="Local processes.")]
HoursOption = Annotated[
    str | None, typer.Option(help="The hours that the diagram shows: 7-10 or 07:30-09:00.")
]


def hours_of(text: str | None) -> tuple[float, float] | None:
    from metro_env.clock import parse_clock
    from metro_env.errors import InputError

    if text is None:
        return None
    try:
        begins, ends = (parse_clock(t) / 3600 if ":" in t else float(t) for t in text.split("-"))
    except ValueError:
        raise InputError(f"--hours {text}: write it like 7-10 or 07:30-09:00") from None
    return begins, ends
