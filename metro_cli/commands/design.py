"""``metro design``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from metro_cli.common import options
from metro_cli.common.demand_options import DemandOptions, takes_demand_options
from metro_cli.common.exit import finish, place_for
from metro_cli.common.output import note, print_json, print_table, say, status_line

if TYPE_CHECKING:
    from agents.studies.design.result import Design
    from exact import Result
    from metro_env import Plan


@takes_demand_options
def command(
    line: options.LineArgument,
    ridership: DemandOptions,
    vehicles: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="The fleet; by default, the published timetable's."),
    ] = None,
    train_hours: Annotated[
        float | None,
        typer.Option(metavar="H", help="With empty running; by default, the published ones."),
    ] = None,
    longest_gap: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="SECONDS", help="Between trains; by default, each section's published."
        ),
    ] = None,
    closed: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="A B", help="No train runs between these two stations."),
    ] = None,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="The most that the search may take; by default, 40."),
    ] = None,
    seed: options.SeedOption = 0,
    out: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="The new line as .toml, its plan as .json, or a report as .html. Repeat.",
        ),
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Design a timetable for a ridership and a fleet. Ctrl-C gives the best so far."""
    from agents import design
    from agents.studies.design.result import design_suffix
    from metro_cli.common.paths import require_writable
    from metro_env import load_line

    for path in out or ():
        inputs = [line, ridership.demand or line]
        require_writable(path, inputs)
        if design_suffix(path) == ".toml":
            for table in ("timetable", "demand"):
                require_writable(path.with_name(f"{path.stem}-{table}.csv"), inputs)
    with status_line() as progress:
        designed = design(
            ridership.put_on(load_line(line)),
            vehicles=vehicles,
            train_hours=train_hours,
            longest_gap=longest_gap,
            closed=closed,
            time_limit=time_limit,
            seed=seed,
            progress=progress,
        )
    if as_json:
        print_json(designed.summary())
    else:
        _print_comparison(designed)
        _print_periods(designed)
    for path in (place_for(path, [designed.after]) for path in out or ()):
        designed.save(path)
        note(f"Wrote {path}")
    if not (out or as_json):
        note("Nothing was written. To keep a design, add --out new.toml --out plan.json")
    finish([designed.after])


def _print_comparison(designed: "Design") -> None:
    from metro_cli.common.plan_summaries import demand_caveat, seconds_in_words
    from metro_env.planning.objective import count_in_words

    line, limits = designed.after.plan.line, designed.limits
    before, after = (
        _figures(result, shows_loads=designed.line.demand is not None)
        for result in (designed.before, designed.after)
    )
    print_table(
        ["", "Before", "After"],
        [[name, before.get(name), value] for name, value in after.items()],
        f"{line.name}: designed within {count_in_words(line, int(limits.vehicles))} and "
        f"{limits.train_hours:,.1f} train-hours{demand_caveat(line)} "
        f"({seconds_in_words(designed.after.seconds)}, checked)",
    )
    if len(line.depots) > 1:
        for depot, count in designed.after.plan.fleet_by_depot.items():
            say(f"{depot} starts the day with {count} of the vehicles.")
    if before["With no train"] != after["With no train"]:
        say("The waits are of those who have a train, and so not of the same people in both.")
    if designed.least_mean_wait:
        least = int(100 * designed.least_mean_wait) / 100
        say(f"No design within these limits has a mean wait under {least:.2f} minutes.")


def _figures(result: "Result", *, shows_loads: bool) -> dict[str, object]:
    from metro_cli.common.plan_summaries import crowding_cells, running_cells

    plan, journeys = result.plan, result.journeys
    assert journeys
    figures: dict[str, object] = {
        "Fleet": plan.fleet,
        "Trains": plan.trains,
        **running_cells(plan),
        "Longest gap": "{}:{:02d}".format(*divmod(_longest_gap(plan), 60)),
        "Mean wait, minutes": f"{journeys.mean_wait:.2f}",
        "With no train": f"{journeys.unserved + journeys.stranded:,.0f}",
    }
    if shows_loads:
        figures["Fullest train"] = f"{journeys.loads.max():,.0f}"
    if journeys.capacity:
        figures |= crowding_cells(journeys)
        figures["Waiting and crowding"] = (
            f"{journeys.waiting_minutes + journeys.crowding_minutes:,.0f}"
        )
    return figures


def _longest_gap(plan: "Plan") -> int:
    """The most seconds between two trains over any section."""
    import numpy as np

    leaving = (
        plan.timetable.departures[trains, entries][plan.runs_from(trains, entries)]
        for _, _, trains, entries, _ in plan.track.sections()
    )
    return max(int(np.diff(each).max(initial=0)) for each in leaving)


def _print_periods(designed: "Design") -> None:
    from itertools import groupby

    for (direction, station), periods in groupby(
        designed.periods, lambda period: (period.direction, period.station)
    ):
        keys = ("first", "last", "every", "trains", "pattern")
        say("")
        print_table(
            [key.capitalize() for key in keys],
            [list(map(period.summary().get, keys)) for period in periods],
            f"{direction.capitalize()}, with the times at {station}",
        )
    if designed.periods:
        kept = designed.plan.trains - sum(period.trains for period in designed.periods)
        say(f"\nAnother {kept} trains, such as the first and the last, run as published.")
