"""Plans and results as text."""

from collections.abc import Mapping, Sequence

from exact import Result, check
from metro_cli.common.output import print_table, say
from metro_env import Line, Plan
from metro_env.analysis.provenance import bounds_in_words
from metro_env.analysis.running_costs import running_costs
from metro_env.analysis.timetable_shifts import departure_shifts
from metro_env.passengers import Journeys
from metro_env.planning.operator_plan import operator_plan
from metro_env.planning.vehicle_assignment import empty_moves


def print_counts(plan: Plan, journeys: Journeys | None = None, *, is_valid: bool = True) -> None:
    """Print a plan's vehicles, trains and running, and its passengers' figures if given."""
    say(f"  pull-outs    {plan.pullouts}{_by_depot(plan.pullouts_by_depot)}")
    say(f"  fleet        {plan.fleet}{_by_depot(plan.fleet_by_depot)}")
    say(f"  full-length  {plan.full_length} of {plan.trains} trains")
    if is_valid:
        hours, empty_hours, km, empty_km = running_costs(plan)
        distance = "" if km is None else f"; {km:,.0f} train-km, {empty_km:,.0f} empty"
        say(f"  running      {hours:,.1f} train-hours, {empty_hours:,.1f} empty{distance}")
    for move in empty_moves(plan):
        say(f"  empty moves  {move.vehicles} from {move.from_depot} to {move.to_depot}")
    if journeys:
        _print_passengers(journeys)


def _print_passengers(journeys: Journeys) -> None:
    kind = f"{journeys.demand.label} journeys".strip()
    say(
        f"  passengers   {journeys.added_minutes:,.0f} minutes added, for "
        f"{journeys.delayed:,.0f} of {journeys.served:,.0f} {kind}; "
        f"{journeys.stranded:,.0f} stranded"
    )
    say(f"  mean wait    {journeys.mean_wait:.2f} minutes")
    room = f", against a capacity of {journeys.capacity:,}" if journeys.capacity else ""
    say(f"  fullest      {journeys.loads.max():,.0f} on one train{room}")
    if journeys.capacity:
        say(
            f"  left behind  {journeys.left_behind:,.0f} passengers, for "
            f"{journeys.crowding_minutes:,.0f} minutes"
        )


def running_cells(plan: Plan) -> dict[str, str]:
    """A plan's train-hours and any train-km, by their headings in a table."""
    hours, empty_hours, km, empty_km = running_costs(plan)
    cells = {"Train-hours (empty)": f"{hours:,.1f} ({empty_hours:,.1f})"}
    return cells if km is None else cells | {"Train-km (empty)": f"{km:,.0f} ({empty_km:,.0f})"}


def crowding_cells(journeys: Journeys | None) -> dict[str, str]:
    """What full trains do, by their headings in a table. There are none without a capacity."""
    if not (journeys and journeys.capacity):
        return {}
    return {
        "Left behind": f"{journeys.left_behind:,.0f}",
        "Crowding minutes": f"{journeys.crowding_minutes:,.0f}",
    }


def demand_caveat(line: Line) -> str:
    """The words that end a title, if the line's demand was not counted."""
    return f", on {line.demand.label} demand" if line.demand and line.demand.label else ""


def _what_is_unproven(result: Result) -> str | None:
    """Why a plan that meets all its bounds is still not optimal."""
    if result.priced_minutes and result.priced_minutes == result.priced_minutes_bound:
        return "The true minutes, since the bound is on cuts that are each priced alone."
    if result.has_two_terms_proven and result.plan.line.objective == "fleet":
        return "Only the last term: a plan with this fleet and service may have fewer pull-outs."
    return None


def print_result(result: Result) -> None:
    """Print one result: its status, counts and bounds, and the operator's counts if known."""
    plan, limit = result.plan, result.vehicle_limit
    conditions = [f"for objective {plan.line.objective}"]
    if plan.line.minimise == "waiting":
        conditions.append("and then waiting")
    if isinstance(limit, Mapping):
        conditions += [f"within --vehicles {depot}={count}" for depot, count in limit.items()]
    elif limit is not None:
        conditions.append(f"within --vehicles {limit}")
    if result.full_length_only:
        conditions.append("with every train full-length")
    say(
        f"{plan.line.name}: {result.status} {', '.join(conditions)} "
        f"({result.method}, {seconds_in_words(result.seconds)}, checked)"
    )
    print_counts(plan, result.journeys)
    if plan.max_shift:
        shifts = departure_shifts(plan)
        say(f"  moved        {(shifts > 0).sum()} trains, by {shifts.max()} s at most")
    if result.status != "optimal":
        for bound in bounds_in_words(plan):
            say(f"  bound        {bound}")
        if unproven := _what_is_unproven(result):
            say(f"  unproven     {unproven}")
    if plan.line.operator_vehicles and result.method != "operator":
        own = operator_plan(plan.line)
        fault = "" if check(own).valid else "; it breaks the line's rules, which metro check lists"
        named = len(set(own.train_vehicles))
        say(f"  operator     {own.pullouts} pull-outs, with {named} vehicles named{fault}")


def print_results(results: Sequence[Result]) -> None:
    """Print several results for one line as a table."""
    line = results[0].plan.line
    rows = [_cells(result) for result in results]
    print_table(
        list(rows[0]),
        [list(row.values()) for row in rows],
        f"{line.name}: {len(line.timetable)} trains, objective {line.objective}, all checked"
        + demand_caveat(line),
    )


def _cells(result: Result) -> dict[str, object]:
    plan, journeys = result.plan, result.journeys
    cells: dict[str, object] = {
        "Method": result.method,
        "Pull-outs": plan.pullouts,
        "Fleet": plan.fleet,
        "Full-length": plan.full_length,
    }
    if plan.line.minimise == "shortened":
        cells["At most"] = result.full_length_bound
    if journeys:
        cells["Added minutes"] = f"{journeys.added_minutes:,.0f}"
        cells["Stranded"] = f"{journeys.stranded:,.0f}"
    cells |= crowding_cells(journeys) | running_cells(plan)
    return cells | {"Status": result.status, "Time": seconds_in_words(result.seconds)}


def seconds_in_words(seconds: float) -> str:
    return f"{seconds * 1000:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"


def _by_depot(counts: dict[str | None, int]) -> str:
    if len(counts) < 2:
        return ""
    shares = [f"{count} at {depot or 'no depot'}" for depot, count in counts.items()]
    return f" ({', '.join(shares)})"
