"""Load the machine code that a method needs, or compile it, before any clock starts."""

import threading
from functools import cache

from agents.methods.request import Progress
from agents.policies.baselines import Greedy
from agents.policies.episode import play
from metro_env.compiling.interrupts import interrupt_deferred
from metro_env.engine.network import build_network
from metro_env.files.line_file import load_line
from metro_env.generator import generate_line
from metro_env.goal import with_objective
from metro_env.graph.planner import Planner
from metro_env.problem import Problem

_SLOW_LOAD_SECONDS = 3.0


def warm_up(progress: Progress | None, *, engine: bool = False, graph: bool = False) -> bool:
    """Returns whether Ctrl-C was pressed meanwhile. A first plan is then still to be had."""
    tell = progress or (lambda _: None)
    notice = threading.Timer(_SLOW_LOAD_SECONDS, tell, ["compiling, which happens once"])
    notice.start()
    loads = [_load_engine] * engine + [_load_graph] * graph
    try:
        with interrupt_deferred():
            for load in loads:
                load()
    except KeyboardInterrupt:
        return True
    finally:
        notice.cancel()
    return False


@cache
def _load_engine() -> None:
    line = generate_line(0, "small")
    play(Greedy(), line, build_network(line))


@cache
def _load_graph() -> None:
    Planner(Problem(with_objective(load_line("shanghai-line8"), "fleet"))).plan()
