"""``metro solve``."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from agents.registry import DEFAULT_METHOD, names_where
from metro_cli.common import options
from metro_cli.common.demand_options import DemandOptions, takes_demand_options
from metro_cli.common.exit import finish, place_for, warn
from metro_cli.common.output import note, print_json, status_line

_TAKE_POLICY = names_where(lambda method: method.takes_policy)


@takes_demand_options
def command(
    line: options.LineArgument,
    ridership: DemandOptions,
    method: options.MethodOption = DEFAULT_METHOD,
    objective: options.ObjectiveOption = None,
    minimise: options.MinimiseOption = None,
    full_length_only: Annotated[
        bool, typer.Option("--full-length-only", help="Allow no short turns.")
    ] = False,
    limit_crowding: Annotated[
        bool,
        typer.Option("--limit-crowding", help="Leave no more behind than with no short turns."),
    ] = False,
    vehicles: Annotated[
        list[str] | None,
        typer.Option(
            metavar="N|DEPOT=N",
            help="Run the most full-length trains within this many pull-outs, or this fleet. "
            "Repeat DEPOT=N for a limit at each depot.",
        ),
    ] = None,
    change: Annotated[
        list[str] | None,
        typer.Option(metavar="WORDS", help="Change the line first, as metro whatif words it."),
    ] = None,
    max_shift: options.MaxShiftOption = 0,
    time_limit: options.TimeLimitOption = None,
    seed: options.SeedOption = 0,
    start: Annotated[
        Path | None, typer.Option(metavar="PLAN", help="A valid plan to improve on.")
    ] = None,
    policy: Annotated[
        str | None,
        typer.Option(metavar="M", help=f"For {_TAKE_POLICY}: a policy whose plan to improve on."),
    ] = None,
    solver: options.SolverOption = "highs",
    write_model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write stage 2 as .lp or .mps.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="PLAN", help="Write the plan here.")] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Plan a line. Ctrl-C gives the best plan so far, and replaces no file."""
    import agents
    import exact
    from agents.studies.whatif.changes import changed_line
    from metro_cli.common.paths import require_writable
    from metro_cli.common.plan_summaries import print_result
    from metro_env import InputError, load_line, load_plan
    from metro_env.planning.objective import with_objective, with_passengers

    loaded = with_objective(ridership.put_on(load_line(line)), options.objective_of(objective))
    loaded = changed_line(with_passengers(loaded, None, minimise), change or ())
    limit = _vehicle_limit(vehicles or [])
    if out:
        require_writable(out, inputs=[line, ridership.demand or line])
    if write_model:
        if max_shift:
            raise InputError("--write-model writes the two-stage model; leave out --max-shift")
        exact.write_model(loaded, write_model, full_length_only=full_length_only, vehicles=limit)
        note(f"Wrote {write_model}")
    with status_line() as progress, _pointing_to_design(limit):
        result = agents.solve(
            loaded,
            method,
            full_length_only=full_length_only,
            vehicles=limit,
            max_shift=max_shift,
            time_limit=time_limit,
            seed=seed,
            start=load_plan(start, loaded) if start else None,
            solver=solver,
            progress=progress,
            policy=policy,
            limit_crowding=limit_crowding,
        )
    if as_json:
        print_json(result.summary())
    else:
        print_result(result)
    if out:
        out = place_for(out, [result])
        result.plan.save(out)
        note(f"Wrote {out}")
        if out.suffix.lower() in (".html", ".png", ".svg", ".pdf", ".csv", ".xlsx"):
            warn([f"{out} is JSON, like every plan; give it to metro report or export-tables"])
    finish([result])


@contextmanager
def _pointing_to_design(limit: object) -> Iterator[None]:
    """If the vehicles are too few for this timetable, say what makes a thinner one."""
    from metro_env import NoPlanError

    try:
        yield
    except NoPlanError as error:
        is_too_few = isinstance(limit, int) and "too few" in str(error)
        if not (is_too_few or "depots' capacity" in str(error)):
            raise
        raise NoPlanError(f"{error}. For a thinner timetable, try metro design") from None


def _vehicle_limit(texts: list[str]) -> int | dict[str, int] | None:
    """Parse the ``--vehicles`` options: one number, or one for each depot."""
    from metro_env import InputError

    by_depot = {}
    for text in texts:
        depot, _, count = text.rpartition("=")
        if not count.strip().isdecimal() or (not depot and len(texts) > 1):
            raise InputError(
                f'--vehicles {text}: give one whole number, or "DEPOT=N" for each depot'
            )
        if not depot:
            return int(count)
        by_depot[depot.strip()] = int(count)
    return by_depot or None
