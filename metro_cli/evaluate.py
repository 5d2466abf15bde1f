import zlib
from pathlib import Path
from typing import Annotated

import typer

from metro_cli import options
from metro_cli.finishing import warn
from metro_cli.output import note, print_json, progress_bar


def command(
    policy: Annotated[
        list[str],
        typer.Option("--policy", "-p", metavar="M", help=f"Repeat. {options.METHOD_HELP}"),
    ],
    lines: Annotated[
        list[str] | None, typer.Argument(metavar="[LINE]...", help="In place of a suite.")
    ] = None,
    suite: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="test-v1, the default, validation-v1 or branches-v1."),
    ] = None,
    family: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only the suite's lines of this family.")
    ] = None,
    objective: options.ObjectiveOption = None,
    time_limit: options.TimeLimitOption = None,
    seed: options.SeedOption = 0,
    jobs: Annotated[int, typer.Option(min=1, metavar="N", help="Local processes.")] = 1,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler that is running.")
    ] = None,
    out: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help=".json, .csv, or a plot: .png, .svg or .pdf. Repeat."),
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Rank policies against the MILP. If it is interrupted, the same command resumes."""
    from agents import evaluate
    from agents.evaluation.results import require_suffix
    from metro_cli.paths import require_writable
    from metro_cli.rankings import print_ranking
    from metro_env import load_line
    from metro_env.doubts import doubts

    for path in out or ():
        require_suffix(path)
        require_writable(path)
    own_lines = [load_line(line) for line in lines or ()]
    warn(f"{line.name}: {doubt}" for line in own_lines for doubt in doubts(line))
    asked = repr((policy, lines, suite, family, objective, time_limit, seed)).encode()
    journal = (out[0].parent if out else Path()) / f".metro-evaluate-{zlib.crc32(asked):08x}.jsonl"
    if journal.exists():
        note(f"Resuming from {journal}")
    with progress_bar() as progress:
        evaluation = evaluate(
            policy,
            own_lines,
            suite=suite,
            family=family,
            objective=options.objective_of(objective),
            time_limit=time_limit,
            seed=seed,
            jobs=jobs,
            cluster=cluster,
            journal=journal,
            progress=progress,
        )
    if as_json:
        print_json(evaluation.as_json())
    else:
        print_ranking(evaluation)
    for path in out or ():
        evaluation.save(path)
        note(f"Wrote {path}")
    journal.unlink(missing_ok=True)
    if failed := [summary.policy for summary in evaluation.summary() if not summary.valid]:
        note(f"error: no line got a plan from {', '.join(failed)}")
        raise typer.Exit(1)
