"""A running estimate of the day's cost: passengers' time, lateness, spares and orders."""

from metro_env.jit.decorators import kernel, llvm_inline
from metro_env.model.simulated_day import FREE_LATENESS, MISSED_STOP, SPARE_PRICE
from metro_env.simulator.arrays import AWAITING_DEPOT, NONE, Simulator
from metro_env.simulator.passenger_queues import passenger_minutes


@kernel
def cost_so_far(sim: Simulator, now: int) -> float:
    """The passenger minutes up to now, with the prices of all else."""
    return passenger_minutes(sim, now) + prices_so_far(sim, now)


@kernel
def prices_so_far(sim: Simulator, now: int) -> float:
    clock = sim.state.clock[0]
    rules = sim.rules[0]
    prices = SPARE_PRICE * clock["spares"] + rules["order_price"] * clock["orders"]
    if rules["late_price"]:
        prices += rules["late_price"] * (clock["late_seconds"] + _overdue_seconds(sim, now)) / 60
    return float(prices)


@llvm_inline
def settle_stops(sim: Simulator, train: int, column: int, now: int) -> None:
    """Charge a train's lateness at ``column``, and the stops before it that it has left out.

    With ``NONE``, all the stops that remain are left out.
    """
    run = sim.state.runs[train]
    while run["unsettled"] != NONE:
        call = sim.plan.calls[train, run["unsettled"]]
        is_made = run["unsettled"] == column
        run["unsettled"] = call["next_column"]
        if call["is_due"]:
            late = now - call["arrives"] if is_made else MISSED_STOP
            sim.state.clock[0]["late_seconds"] += max(late - FREE_LATENESS, 0)
        if is_made:
            break


@llvm_inline
def _overdue_seconds(sim: Simulator, now: int) -> int:
    """The lateness that has built up at stops which are not yet made."""
    seconds = 0
    for train, run in enumerate(sim.state.runs):
        column = run["unsettled"]
        while column != NONE:
            call = sim.plan.calls[train, column]
            late = now - call["arrives"]
            if late <= FREE_LATENESS:
                break
            if run["phase"] <= AWAITING_DEPOT:  # it may never run
                late = min(late, MISSED_STOP)
            seconds += call["is_due"] * (late - FREE_LATENESS)
            column = call["next_column"]
    return seconds
