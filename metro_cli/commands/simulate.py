"""``metro simulate``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from metro_cli.common import options
from metro_cli.common.demand_options import DemandOptions, takes_demand_options
from metro_cli.common.exit import warn
from metro_cli.common.output import note, print_json, progress_bar, say
from metro_cli.common.valid_plan import LineOption, load_valid_plan

if TYPE_CHECKING:
    from metro_env.model.line import Line
    from metro_env.model.simulated_day import Day

_MAX_ORDERS_SHOWN = 25


@takes_demand_options
def command(
    plans: Annotated[
        list[Path], typer.Argument(metavar="PLAN...", help="Plan files, all of one line.")
    ],
    ridership: DemandOptions,
    incidents: Annotated[
        Path | None, typer.Option(metavar="FILE", help="One day's, in TOML; see docs/bad-days.md.")
    ] = None,
    days: Annotated[int | None, typer.Option(min=1, metavar="N", help="Random days.")] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Of the random days; by default, 0.")
    ] = None,
    policy: Annotated[
        list[str] | None,
        typer.Option("--policy", "-p", metavar="M", help=f"Repeat. {options.DISPATCHER_HELP}"),
    ] = None,
    spares: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help="Vehicles in each depot, beyond the plan's."),
    ] = None,
    conditions: options.ConditionsOption = None,
    line: LineOption = None,
    out: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help=".html, .json, .csv, .png, .svg or .pdf. Repeat."),
    ] = None,
    hours: options.HoursOption = None,
    jobs: options.JobsOption = 1,
    as_json: options.JsonOption = False,
) -> None:
    """Run plans through a bad day, or through many. By default, the plan is followed."""
    from dataclasses import replace

    from agents import simulate
    from agents.evaluation.results.base import require_suffix
    from agents.evaluation.results.dispatch import BASELINE, SUFFIXES
    from metro_cli.common.paths import require_writable
    from metro_cli.common.ranking_tables import print_simulation
    from metro_env.viz.plots.geometry import time_range

    for path in out or ():
        require_suffix(path, SUFFIXES)
        read = incidents, conditions, line, ridership.demand
        require_writable(path, [*plans, *(name for name in read if name)])
    shown_hours = options.hours_of(hours)
    loaded = [load_valid_plan(path, line) for path in plans]
    time_range(loaded[0], shown_hours)  # refuses bad hours before the work begins
    loaded[0] = replace(loaded[0], line=ridership.put_on(loaded[0].line))
    if line:
        warn(_left_with_the_old_line(plans[0], loaded[0].line))
    if loaded[0].line.demand and loaded[0].line.demand.estimated:
        warn(["the passengers' figures rest on journeys that are estimated from gate counts"])
    if incidents is None and days is None:
        if seed is None:
            warn(["this is a calm day; give --incidents FILE or --days N"])
        else:
            days = 1
    with progress_bar() as progress:
        simulation = simulate(
            loaded,
            policy or [BASELINE],
            incidents=incidents,
            days=days,
            seed=seed or 0,
            spares=spares,
            conditions=conditions,
            labels=[path.stem for path in plans],
            jobs=jobs,
            progress=progress,
        )
    if as_json:
        print_json(simulation.as_json())
    else:
        print_simulation(simulation)
        if simulation.days:
            for incident in simulation.days[0].incidents.listed:
                say(f"Incident: {incident}")
        if len(simulation.days) == 1:
            _print_orders(simulation.days[0])
    for path in out or ():
        simulation.save(path, shown_hours)
        note(f"Wrote {path}")
    if any(row.error for row in simulation.rows):
        raise typer.Exit(1)


def _left_with_the_old_line(path: Path, line: "Line") -> list[str]:
    """Warnings of a ridership or a capacity that the plan's own line has, and this one lacks."""
    from metro_env import InputError, load_plan

    try:
        own = load_plan(path).line
    except InputError:  # it carries no line
        return []
    return [
        f"the plan's own {name} is not used, since --line replaces its line; give --{name} too"
        for name in ("demand", "capacity")
        if getattr(own, name) and not getattr(line, name)
    ]


def _print_orders(day: "Day") -> None:
    """Print the first orders that are more than holds, and count the rest."""
    major = [order for order in day.orders if "hold" not in order.action]
    shown = major[:_MAX_ORDERS_SHOWN]
    for order in shown:
        say(day.in_words(order))
    if len(shown) < len(day.orders):
        say(
            f"That is {len(shown)} of {len(day.orders)} orders. Holds are never listed here. "
            "All are in the page and the JSON that --out writes."
        )
