"""What closed and slow sections mean for trains, and for empty runs to and from depots."""

from metro_env.jit.decorators import kernel, llvm_inline
from metro_env.simulator.arrays import FAR_FUTURE, NONE, Simulator


@llvm_inline
def restrictions_on(sim: Simulator, link: int, now: int) -> tuple[int, int]:
    """When a link opens (``now`` unless it is closed), and the seconds that slow running adds."""
    begins = sim.disruptions.restrictions_begin
    opens = now
    extra_seconds = 0
    for index in range(begins[link], begins[link + 1]):
        restriction = sim.disruptions.restrictions[index]
        if restriction["begins"] <= now < restriction["until"]:
            if restriction["extra_seconds"]:
                extra_seconds += restriction["extra_seconds"]
            else:
                opens = max(opens, restriction["until"])
    return opens, extra_seconds


@llvm_inline
def closed_for(sim: Simulator, link: int) -> int:
    """The seconds for which a link has been closed, or ``NONE`` if it is open."""
    now = sim.state.clock[0]["now"]
    begins = sim.disruptions.restrictions_begin
    seconds = NONE
    for index in range(begins[link], begins[link + 1]):
        restriction = sim.disruptions.restrictions[index]
        if not restriction["extra_seconds"] and now < restriction["until"]:
            seconds = max(seconds, now - restriction["begins"])
    return seconds


@llvm_inline
def stretch_end(sim: Simulator, train: int, column: int) -> int:
    """Where a train's next *stretch* ends: at the next place to reverse, or with its run."""
    while column != sim.state.runs[train]["end"]:
        column = int(sim.plan.calls[train, column]["next_column"])
        if sim.plan.calls[train, column]["may_reverse"]:
            break
    return column


@llvm_inline
def closures_in_stretch(sim: Simulator, train: int, column: int) -> tuple[int, int]:
    """For how long a train's next stretch has been closed: its own way, and the way back."""
    ahead = NONE
    back = NONE
    end = stretch_end(sim, train, column)
    while column != end:
        call = sim.plan.calls[train, column]
        ahead = max(ahead, closed_for(sim, call["link_out"]))
        opposite = sim.plan.links[call["link_out"]]["opposite"]
        if opposite != NONE:
            back = max(back, closed_for(sim, opposite))
        column = int(call["next_column"])
    return ahead, back


@kernel
def cut_line(sim: Simulator, train: int, column: int) -> None:
    """Have every train turn back before the closures in this one's next stretch, from now on."""
    clock = sim.state.clock[0]
    end = stretch_end(sim, train, column)
    while column != end:
        call = sim.plan.calls[train, column]
        if closed_for(sim, call["link_out"]) != NONE:
            sim.state.links[call["link_out"]]["cut_at"] = clock["now"]
            clock["was_cut"] = True
        column = int(call["next_column"])


@llvm_inline
def must_turn_back(sim: Simulator, train: int) -> bool:
    """Whether a train is at the last place to reverse before a closure that has cut the line."""
    column = int(sim.state.runs[train]["at"])
    clock = sim.state.clock[0]
    if not (clock["was_cut"] and sim.plan.calls[train, column]["may_reverse"]):
        return False
    end = stretch_end(sim, train, column)
    while column != end:
        call = sim.plan.calls[train, column]
        since_cut = clock["now"] - sim.state.links[call["link_out"]]["cut_at"]
        if closed_for(sim, call["link_out"]) >= since_cut:  # so it is still the same closure
            return True
        column = int(call["next_column"])
    return False


@kernel
def is_way_closed(sim: Simulator, depot: int, site: int, way: int) -> bool:
    """Whether an empty run should not set out, since it is likely to meet a closure.

    A closure is expected to last as long again as it has lasted.
    """
    empty_run = sim.plan.empty_runs[depot, site, way]
    for index in range(empty_run["crossings_begin"], empty_run["crossings_end"]):
        crossing = sim.plan.crossings[index]
        if closed_for(sim, crossing["link"]) >= crossing["after"]:
            return True
    return False


@kernel
def wait_on_the_way(sim: Simulator, depot: int, site: int, way: int, sets_out: int) -> int:
    """The seconds that an empty run will stand before closures. Nobody knows them in advance."""
    empty_run = sim.plan.empty_runs[depot, site, way]
    waited = 0
    for index in range(empty_run["crossings_begin"], empty_run["crossings_end"]):
        crossing = sim.plan.crossings[index]
        while waited < FAR_FUTURE:  # one closure may follow another
            reaches = sets_out + crossing["after"] + waited
            opens, _ = restrictions_on(sim, crossing["link"], reaches)
            if opens == reaches:
                break
            waited += opens - reaches
    return waited
