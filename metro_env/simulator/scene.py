"""Write the end of an observation: the arriving train, the way ahead of it, and the whole line."""

from typing import Any

from metro_env.clock import HOUR
from metro_env.jit.decorators import llvm_inline
from metro_env.model.simulated_day import ON_TIME
from metro_env.runtime.features import PASSENGER_UNIT, TIME_UNIT
from metro_env.simulator.arrays import FAR_FUTURE, NONE, STANDING, TIME_BIN, Simulator
from metro_env.simulator.closures import closed_for, closures_in_stretch, stretch_end
from metro_env.simulator.predictions import lateness

_MAX_SERVICE_LEFT = 3.0  # hours
_MAX_STOCK = 5  # vehicles


@llvm_inline
def write_scene(sim: Simulator, train: int, departure: tuple[int, int, int], scene: Any) -> None:
    """Fill the scene. ``departure`` is the vehicle's next one if no order is given."""
    _write_arrival(sim, train, scene)
    leaving, column, _ = departure
    if leaving != NONE:
        _write_trouble_ahead(sim, leaving, column, scene)
        _write_stretch(sim, leaving, column, scene)
    _write_working(sim, train, scene)


@llvm_inline
def _write_arrival(sim: Simulator, train: int, scene: Any) -> None:
    """Describe the arriving train, the lateness of the whole line, and its terminal's depot."""
    plan = sim.plan
    now = sim.state.clock[0]["now"]
    run = sim.state.runs[train]
    here = plan.calls[train, run["at"]]
    terminal = plan.calls[train, plan.trains[train]["last"]]
    link = here["link_out"] if here["link_in"] == NONE else here["link_in"]
    service_left = plan.links[link]["service_ends"] - now
    scene["late"] = (now - here["arrives"]) / TIME_UNIT
    scene["load"] = run["load"] / PASSENGER_UNIT
    scene["ends_here"] = run["at"] == run["end"]
    scene["is_terminal"] = here["link_out"] == NONE
    scene["beyond"] = (terminal["arrives"] - here["arrives"]) / HOUR
    scene["service_left"] = min(service_left / HOUR, _MAX_SERVICE_LEFT)
    if run["next_train"] != NONE:
        scene["has_next"] = 1.0
        scene["next_late"] = lateness(sim, run["next_train"]) / TIME_UNIT

    links = len(sim.state.links)
    for link_state in sim.state.links:
        late = link_state["last_departure"] - link_state["last_departure_planned"]
        scene["line_late"] += max(late, 0) / TIME_UNIT / links
        if late > ON_TIME:
            scene["line_late_share"] += 1 / links

    depot = plan.sites[terminal["site"]]["depot"]
    if depot != NONE:
        stock = sim.state.depots[depot]["vehicles"]
        needed = plan.depot_needs[depot, min(now // TIME_BIN, plan.depot_needs.shape[1] - 1)]
        scene["in_depot"] = min(stock, _MAX_STOCK)
        scene["free_in_depot"] = min(stock - needed, _MAX_STOCK)


@llvm_inline
def _write_trouble_ahead(sim: Simulator, train: int, column: int, scene: Any) -> None:
    """Describe the slow links, the late trains and the nearest stoppage on a train's way.

    A stoppage is a closure or a stall. Only what has begun is shown, and never when it will end.
    """
    now = sim.state.clock[0]["now"]
    begins = sim.disruptions.restrictions_begin
    sets_out = sim.plan.calls[train, column]["leaves"]
    while column != sim.state.runs[train]["end"]:
        call = sim.plan.calls[train, column]
        link = call["link_out"]
        stopped_since = FAR_FUTURE
        for restriction in sim.disruptions.restrictions[begins[link] : begins[link + 1]]:
            if restriction["begins"] <= now < restriction["until"]:
                if restriction["extra_seconds"]:
                    scene["slow_ahead"] += restriction["extra_seconds"] / TIME_UNIT
                else:
                    stopped_since = restriction["begins"]

        other = sim.state.links[link]["rearmost_train"]
        while other != NONE:
            other_run = sim.state.runs[other]
            if other_run["phase"] == STANDING and other_run["stalled_since"] != NONE:
                stopped_since = min(stopped_since, other_run["stalled_since"])
            if other != train:
                late = lateness(sim, other) / TIME_UNIT
                scene["latest_ahead"] = max(scene["latest_ahead"], late)
            other = other_run["train_ahead"]

        if stopped_since < FAR_FUTURE and not scene["is_stopped_ahead"]:
            scene["is_stopped_ahead"] = 1.0
            scene["stopped_for"] = (now - stopped_since) / TIME_UNIT
            scene["stopped_in"] = (call["leaves"] - sets_out) / HOUR
        column = call["next_column"]


@llvm_inline
def _write_stretch(sim: Simulator, train: int, column: int, scene: Any) -> None:
    """Describe the stretch that a departure enters, up to where the train could next reverse."""
    closed_ahead, closed_back = closures_in_stretch(sim, train, column)
    scene["is_closed_ahead"] = closed_ahead != NONE
    scene["is_closed_back"] = closed_back != NONE
    scene["closed_for"] = max(closed_ahead, closed_back, 0) / TIME_UNIT
    departure = sim.plan.calls[train, column]
    scene["tightness"] = sim.disruptions.safe_headway / max(departure["gap_behind"], 1)
    sections = 0
    end = stretch_end(sim, train, column)
    while column != end:
        call = sim.plan.calls[train, column]
        sections += 1
        scene["trains_ahead"] += sim.state.links[call["link_out"]]["running"]
        column = int(call["next_column"])
    scene["trains_ahead"] /= sections
    scene["stretch"] = (sim.plan.calls[train, column]["arrives"] - departure["leaves"]) / HOUR


@llvm_inline
def _write_working(sim: Simulator, train: int, scene: Any) -> None:
    """Describe how the line is being worked: its closures, and the vehicles that stand aside."""
    run = sim.state.runs[train]
    here = sim.plan.calls[train, run["at"]]
    scene["is_standing"] = run["phase"] == STANDING
    scene["may_reverse"] = here["may_reverse"]
    scene["fullness"] = run["load"] / sim.rules[0]["capacity"]
    longest = 0
    for link in range(len(sim.state.links)):
        longest = max(longest, closed_for(sim, link))
    scene["line_closed_for"] = longest / TIME_UNIT
    for vehicle in sim.state.vehicles:
        if vehicle["aside_since"] != NONE:
            scene["aside"] += 1 / _MAX_STOCK
            site = sim.plan.calls[vehicle["train"], vehicle["column"]]["site"]
            scene["aside_here"] += site == here["site"]
