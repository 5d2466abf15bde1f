"""``metro check``."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from metro_cli.common import options
from metro_cli.common.demand_options import DemandOptions, takes_demand_options
from metro_cli.common.exit import warn
from metro_cli.common.output import print_json, say

_MAX_VIOLATIONS_SHOWN = 50
_OPERATORS_PLAN = "The operator's plan"


@takes_demand_options
def command(
    line: options.LineArgument,
    ridership: DemandOptions,
    plan: Annotated[
        Path | None,
        typer.Argument(metavar="[PLAN]", help="By default, the timetable's vehicle column."),
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Check a plan against every constraint of a line."""
    import exact
    from metro_cli.common.plan_summaries import print_counts
    from metro_env import count_journeys, load_line, load_plan
    from metro_env.analysis.plan_warnings import check_warnings
    from metro_env.analysis.running_costs import running_costs
    from metro_env.planning.operator_plan import operator_plan

    given = ridership.put_on(load_line(line))
    loaded = load_plan(plan, given) if plan else operator_plan(given)
    verdict = exact.check(loaded)
    journeys = count_journeys(loaded) if given.demand and verdict.valid else None
    warnings = check_warnings(loaded, journeys)
    count = len(verdict.violations)
    if as_json:
        violations = [asdict(violation) for violation in verdict.violations]
        counts = ("pullouts", "fleet", "trains", "full_length")
        print_json(
            {"valid": verdict.valid, "violations": violations, "warnings": warnings}
            | {name: getattr(loaded, name) for name in counts}
            | (running_costs(loaded).summary() if verdict.valid else {})
            | (journeys.summary() if journeys else {})
        )
    else:
        noun = "violations" if count > 1 else "violation"
        finding = "valid" if verdict.valid else f"invalid, with {count} {noun}"
        say(f"{plan or _OPERATORS_PLAN}: {finding} on {loaded.line.name}")
        print_counts(loaded, journeys, is_valid=verdict.valid)
        for violation in verdict.violations[:_MAX_VIOLATIONS_SHOWN]:
            say(str(violation))
        if count > _MAX_VIOLATIONS_SHOWN:
            say(f"... and {count - _MAX_VIOLATIONS_SHOWN} more, which --json lists")
    warn(warnings)
    if not verdict.valid:
        raise typer.Exit(1)
