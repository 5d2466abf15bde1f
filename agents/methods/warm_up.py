"""Load the machine code that a method needs, or compile it, before any clock starts."""

from functools import cache

from metro_env.compiling.interrupts import interrupt_deferred
from metro_env.engine.courses import Mode
from metro_env.envs.single import MetroEnv
from metro_env.files.line_file import load_line
from metro_env.generator import Family, generate_demand, generate_line
from metro_env.goal import with_objective, with_passengers
from metro_env.graph.planner import Planner
from metro_env.passengers import count_journeys
from metro_env.passengers.problems import priced_problem
from metro_env.problem import Problem


def warm_up(*, mode: Mode | None = None, graph: bool = False, passengers: bool = False) -> bool:
    """Returns whether Ctrl-C was pressed meanwhile. A first plan is then still to be had."""
    try:
        with interrupt_deferred():
            if graph or (mode and mode.needs_graph):
                _load_graph()
            if passengers:
                _load_passengers()
            if mode:
                _load_engine(mode)
    except KeyboardInterrupt:
        return True
    return False


@cache
def _load_engine(mode: Mode) -> None:
    env = MetroEnv(mode, "shanghai-line8")
    env.reset()
    env.day()


@cache
def _load_graph() -> None:
    Planner(Problem(with_objective(load_line("shanghai-line8"), "fleet"))).plan()


@cache
def _load_passengers() -> None:
    line = generate_line(0, Family(trains=(8, 8), stations=(4, 4)))
    problem = priced_problem(with_passengers(line, generate_demand(line), "waiting"))
    count_journeys(problem.plan(problem.first_in_first_out()))
