"""Load the machine code that a method needs, or compile it, before any clock starts."""

import threading
from functools import cache

from agents.methods.request import Progress
from metro_env.compiling.interrupts import interrupt_deferred
from metro_env.engine.courses import Mode
from metro_env.envs.single import MetroEnv
from metro_env.files.line_file import load_line
from metro_env.goal import with_objective
from metro_env.graph.planner import Planner
from metro_env.problem import Problem

_SLOW_LOAD_SECONDS = 3.0


def warm_up(progress: Progress | None, *, mode: Mode | None = None, graph: bool = False) -> bool:
    """Returns whether Ctrl-C was pressed meanwhile. A first plan is then still to be had."""
    tell = progress or (lambda _: None)
    notice = threading.Timer(_SLOW_LOAD_SECONDS, tell, ["compiling, which happens once"])
    notice.start()
    try:
        with interrupt_deferred():
            if graph or (mode and mode.needs_graph):
                _load_graph()
            if mode:
                _load_engine(mode)
    except KeyboardInterrupt:
        return True
    finally:
        notice.cancel()
    return False


@cache
def _load_engine(mode: Mode) -> None:
    env = MetroEnv(mode, "shanghai-line8")
    env.reset()
    env.day()


@cache
def _load_graph() -> None:
    Planner(Problem(with_objective(load_line("shanghai-line8"), "fleet"))).plan()
