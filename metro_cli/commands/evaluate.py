"""``metro evaluate``."""

import zlib
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from metro_cli.common import options
from metro_cli.common.exit import warn
from metro_cli.common.output import note, print_json, progress_bar

_SUITE_HELP = (
    "test-v2, validation-v2, test-v1 (the default), validation-v1 or branches-v1; "
    "to dispatch, dispatch-test-v2 (the default), dispatch-validation-v2, or their v1."
)


class TaskChoice(StrEnum):
    shortening = "shortening"
    dispatch = "dispatch"


def command(
    policy: Annotated[
        list[str],
        typer.Option("--policy", "-p", metavar="M", help=f"Repeat. {options.METHOD_HELP}"),
    ],
    lines: Annotated[
        list[str] | None, typer.Argument(metavar="[LINE]...", help="In place of a suite.")
    ] = None,
    task: Annotated[
        TaskChoice, typer.Option(help="With dispatch, the policies are those of metro simulate.")
    ] = TaskChoice.shortening,
    suite: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=_SUITE_HELP),
    ] = None,
    family: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only the suite's lines of this family.")
    ] = None,
    objective: options.ObjectiveOption = None,
    time_limit: options.TimeLimitOption = None,
    seed: options.SeedOption = 0,
    conditions: options.ConditionsOption = None,
    jobs: options.JobsOption = 1,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler that is running.")
    ] = None,
    out: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help=".json, .csv, or a plot: .png, .svg or .pdf. Repeat."),
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Rank policies against the MILP, or on bad days. Interrupted, the same command resumes."""
    from agents import evaluate
    from agents.evaluation.results import dispatch, planning
    from agents.evaluation.results.base import require_suffix
    from metro_cli.common.paths import require_writable
    from metro_cli.common.ranking_tables import print_ranking, print_simulation
    from metro_env import load_line
    from metro_env.analysis.input_warnings import input_warnings

    is_dispatch = task is TaskChoice.dispatch
    for path in out or ():
        require_suffix(path, dispatch.SUFFIXES if is_dispatch else planning.SUFFIXES)
        require_writable(path)
    own_lines = [load_line(line) for line in lines or ()]
    warn(f"{line.name}: {doubt}" for line in own_lines for doubt in input_warnings(line))
    # The journal is named after the arguments, so that the same command finds it again.
    arguments = repr((policy, lines, suite, family, objective, time_limit, seed)).encode()
    folder = out[0].parent if out else Path()
    journal = folder / f".metro-evaluate-{zlib.crc32(arguments):08x}.jsonl"
    if journal.exists():
        note(f"Resuming from {journal}; a policy that has changed since begins again")
    with progress_bar() as progress:
        evaluation: Any = evaluate(
            policy,
            own_lines,
            task=task.value,
            suite=suite,
            family=family,
            objective=options.objective_of(objective),
            time_limit=time_limit,
            seed=seed,
            conditions=conditions,
            jobs=jobs,
            cluster=cluster,
            journal=journal,
            progress=progress,
        )
    if as_json:
        print_json(evaluation.as_json())
    elif is_dispatch:
        print_simulation(evaluation)
    else:
        print_ranking(evaluation)
    for path in out or ():
        evaluation.save(path)
        note(f"Wrote {path}")
    journal.unlink(missing_ok=True)
    succeeded = {row.policy for row in evaluation.rows if not row.error}
    failed = dict.fromkeys(row.policy for row in evaluation.rows if row.policy not in succeeded)
    if failed:
        note(f"error: no line got a {'day' if is_dispatch else 'plan'} from {', '.join(failed)}")
        raise typer.Exit(1)
