"""``metro whatif``."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from metro_cli.common import options
from metro_cli.common.demand_options import DemandOptions, takes_demand_options
from metro_cli.common.exit import finish, place_for
from metro_cli.common.output import note, print_json, print_table, progress_bar, say

if TYPE_CHECKING:
    from agents.studies.whatif.outcomes import Outcome
    from agents.studies.whatif.study import WhatIf

_OTHERS_SHOWN = 5


@takes_demand_options
def command(
    line: options.LineArgument,
    ridership: DemandOptions,
    objective: options.ObjectiveOption = None,
    minimise: options.MinimiseOption = None,
    time_limit: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="Go on improving the best changes until the run has taken this long. "
            "Every change is tried, however long that takes.",
        ),
    ] = None,
    out: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="The picture: .png, .svg or .pdf. Or .toml, for the changed line. "
            "May be repeated. By default, whatif.png.",
        ),
    ] = None,
    row: Annotated[int, typer.Option(min=1, metavar="N", help="The change that .toml gets.")] = 1,
    every: Annotated[bool, typer.Option("--all", help="List every change.")] = False,
    as_json: options.JsonOption = False,
) -> None:
    """Find where a turnback, or another change to the line, would save vehicles."""
    from dataclasses import replace

    from agents import whatif
    from metro_cli.common.paths import require_writable
    from metro_env import InputError, load_line
    from metro_env.io.atomic import write_texts
    from metro_env.io.line.file import line_texts
    from metro_env.viz.plots.canvas import PICTURE_SUFFIXES

    default_paths = [] if as_json else [Path("whatif.png")]
    paths = out or default_paths
    for path in paths:
        require_writable(path, inputs=[line])
        if path.suffix.lower() not in (".toml", *PICTURE_SUFFIXES):
            raise InputError(f"{path}: its name must end in .png, .svg, .pdf or .toml")
    loaded = ridership.put_on(load_line(line))
    with progress_bar() as progress:
        study = whatif(
            loaded,
            objective=options.objective_of(objective),
            minimise=options.minimise_of(minimise),
            time_limit=time_limit,
            progress=progress,
        )
    solve = ["metro", "solve", line, *ridership.as_arguments()]
    for name in ("objective", "minimise"):
        if (value := getattr(study.base.change.line, name)) != getattr(loaded, name):
            solve += [f"--{name}", value]
    commands = [_command_for(each, solve) for each in (study.base, *study.changes)]
    if as_json:
        summary: dict[str, Any] = study.summary()
        for entry, text in zip([summary["base"], *summary["changes"]], commands, strict=True):
            entry["command"] = text
        print_json(summary)
    else:
        _print_study(study, commands, every)
    results = [replace(study.base.result, warnings=study.warnings, interrupted=study.interrupted)]
    for path in (place_for(path, results) for path in paths):
        if path.suffix.lower() != ".toml":
            study.save_picture(path)
            note(f"Wrote {path}")
        elif row > len(study.changes):
            raise InputError(f"--row {row}: there are {len(study.changes)} changes")
        else:
            chosen = study.changes[row - 1]
            origin = (
                f"This is {Path(line).name} with a change that is not built: "
                f"{chosen.change.words}. What that file's comments call assumed is assumed here."
            )
            write_texts(line_texts(chosen.change.line, path, {(): origin}))
            note(f"Wrote {path}, with row {row}: {chosen.change.words}")
            again = shlex.join(["metro", "solve", str(path), "--vehicles", str(chosen.vehicles)])
            note(f"For that row's plan, run: {again}")
    finish(results)


def _command_for(outcome: "Outcome", solve: list[str]) -> str:
    changes = [word for step in outcome.change.steps for word in ("--change", step)]
    return shlex.join([*solve, *changes, "--vehicles", str(outcome.vehicles)])


def _print_study(study: "WhatIf", commands: list[str], every: bool) -> None:
    from metro_env.planning.objective import count_in_words

    base, published = study.base, study.published_vehicles
    line = base.change.line
    leaders = sum(each.leads for each in study.changes)
    others = min(sum(each.gains and not each.leads for each in study.changes), _OTHERS_SHOWN)
    shown = [base, *study.changes[: None if every else leaders + others]]
    unit = "Passenger minutes lost" if line.demand else "Train-minutes lost"
    if line.demand and line.demand.label:
        unit += f", {line.demand.label}"
    count = "Fleet" if line.objective == "fleet" else "Pull-outs"
    say(f"{line.name}: {len(study.changes)} changes tried, all checked")
    if study.untried:
        say(f"Interrupted with at least {len(study.untried)} more to try, which may beat these.")
    if published is not None:
        say(f"As published, with no short turns, it needs {count_in_words(line, published)}.")
    print_table(
        ["Row", "Change", count, "Full-length", unit, *_load_cells(base), ""],
        [[row or "", *_cells(each, base)] for row, each in enumerate(shown)],
    )
    if not (leaders or study.interrupted):
        say("No change was found to save a vehicle or to improve the service.")
    priced = "priced passenger minutes" if line.minimise == "waiting" else "shortened trains"
    say(f"Proven: with that change and those vehicles, no plan has fewer {priced}.")
    say("A turnback's direction is the one that vehicles leave in.")
    if len(shown) <= len(study.changes):
        say(f"--all lists the other {len(study.changes) + 1 - len(shown)}.")
    say("")
    _print_curves(shown, base, f"{unit}, by {count.lower()}")
    plans = [point for each in study.changes for point in each.curve]
    if set_aside := sum(point.cancels_trains(base) for point in plans):
        say(f"Plans that all but cancel trains cannot lead, and are left out ({set_aside}).")
    say("")
    say("To plan a row again:")
    for row, text in enumerate(commands[: len(shown)]):
        say(f"{row or '':>3}   {text}")


def _cells(outcome: "Outcome", base: "Outcome") -> list[object]:
    labels = {
        "leads": outcome.leads,
        "proven": outcome.is_proven,
        "all but cancels trains": outcome.cancels_trains(base),
    }
    return [
        outcome.change.words,
        outcome.vehicles,
        outcome.result.plan.full_length,
        f"{outcome.loss:,.0f}",
        *_load_cells(outcome).values(),
        ", ".join(label for label, holds in labels.items() if holds),
    ]


def _load_cells(outcome: "Outcome") -> dict[str, str]:
    """Who is left behind, or with no capacity the fullest train."""
    from metro_cli.common.plan_summaries import crowding_cells

    journeys = outcome.result.journeys
    fullest = {"Fullest train": f"{journeys.loads.max():,.0f}"} if journeys else {}
    return crowding_cells(journeys) or fullest


def _print_curves(shown: list["Outcome"], base: "Outcome", title: str) -> None:
    """Print each row's loss by its vehicles. Plans that all but cancel trains are left out."""
    rows = [
        {
            point.vehicles: f"{point.loss:,.0f}{'*' if point.leads else ' '}"
            for point in each.curve
            if not point.cancels_trains(base)
        }
        for each in shown
    ]
    fleets = sorted(set().union(*rows), reverse=True)
    print_table(
        ["Row", *map(str, fleets)],
        [[row or "As it is", *map(cells.get, fleets)] for row, cells in enumerate(rows)],
        title,
    )
    say("* leads: no other change that was tried loses less with as few vehicles.")
    say("- has no plan that gains. A quick search may have missed one, which metro solve finds.")
