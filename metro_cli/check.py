from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from metro_cli import options
from metro_cli.finishing import warn
from metro_cli.output import print_json, say

_MOST_SHOWN = 50
_OWN = "The operator's plan"


def command(
    line: options.LineArgument,
    plan: Annotated[
        Path | None,
        typer.Argument(metavar="[PLAN]", help="By default, the timetable's vehicle column."),
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Check a plan against every constraint of a line."""
    import exact
    from metro_cli.summaries import print_counts
    from metro_env import load_line, load_plan
    from metro_env.doubts import doubts
    from metro_env.operators import operator_plan

    loaded = load_plan(plan, load_line(line)) if plan else operator_plan(load_line(line))
    warnings = doubts(loaded.line)
    verdict = exact.check(loaded)
    count = len(verdict.violations)
    if as_json:
        violations = [asdict(violation) for violation in verdict.violations]
        counts = ("pullouts", "fleet", "trains", "full_length")
        print_json(
            {"valid": verdict.valid, "violations": violations, "warnings": warnings}
            | {n: getattr(loaded, n) for n in counts}
        )
    else:
        finding = (
            "valid" if verdict.valid else f"invalid, with {count} violation{'s' * (count > 1)}"
        )
        say(f"{plan or _OWN}: {finding} on {loaded.line.name}")
        print_counts(loaded)
        for violation in verdict.violations[:_MOST_SHOWN]:
            say(str(violation))
        if count > _MOST_SHOWN:
            say(f"... and {count - _MOST_SHOWN} more, which --json lists")
    warn(warnings)
    if not verdict.valid:
        raise typer.Exit(1)
