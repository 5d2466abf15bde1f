"""Every built-in method. Help texts, messages and ``compare`` all read this table.

Code is named here and not imported, so that ``metro --help`` stays quick.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

# What a policy does: plan a line by shortening trains, or dispatch a plan on a bad day.
TaskName = Literal["shortening", "dispatch"]

_PLAY_POLICY = "agents.methods.policy:play_policy"
_LOAD_SHIPPED = "agents.policies.learned:load_shipped"
_BASELINES = "agents.policies.baselines"


@dataclass(frozen=True)
class Method:
    """A built-in way to plan or to dispatch. Code is named as ``module:attribute``."""

    name: str
    about: str
    planner: str = _PLAY_POLICY  # a function of a line, the method as it was given, and a Request
    policy: str | None = None  # makes the policy that it plays; given `seed` or `name` if it asks
    seconds: float | None = None  # its time limit by default; None if its effort is fixed
    uses_milp: bool = False  # and so plans with --max-shift itself, not on hybrid's timetable
    takes_start: bool = False  # a plan to start from
    takes_depot_limits: bool = False
    knows_depot_capacity: bool = False  # any other has its plan mended if it does not fit
    takes_policy: bool = False  # whose plan it starts from
    # It all but finds the fewest vehicles, so a leaner plan without some rule shows its cost.
    seeks_fewest: bool = False
    is_compared: bool = True  # by `compare`, if no methods are named


METHODS = {
    method.name: method
    for method in (
        Method(
            "operator",
            "the plan in the timetable's vehicle column",
            "agents.methods.operator_plan:take_operators_plan",
            knows_depot_capacity=True,
            is_compared=False,
        ),
        Method("random", "any legal action", policy=f"{_BASELINES}:Random"),
        Method("greedy", "turns short when that saves a vehicle", policy=f"{_BASELINES}:Greedy"),
        Method("rollout", "tries each action under greedy", policy=f"{_BASELINES}:Rollout"),
        Method(
            "lookahead",
            "tries each action under five rules",
            policy=f"{_BASELINES}:Lookahead",
            is_compared=False,
        ),
        Method("ppo-v0", "the first release's policy", policy=_LOAD_SHIPPED, is_compared=False),
        *(
            Method(
                f"{name}-0.2", f"{name} as in release 0.2", policy=_LOAD_SHIPPED, is_compared=False
            )
            for name in ("ppo-raw", "ppo")
        ),
        Method(
            "ppo-scratch",
            "as ppo-raw, but learned by PPO alone",
            policy=_LOAD_SHIPPED,
            is_compared=False,
        ),
        Method("ppo-raw", "learned, and sees only the timetable", policy=_LOAD_SHIPPED),
        Method("ppo", "learned, with the graph as its guide", policy=_LOAD_SHIPPED),
        Method(
            "graph",
            "near-optimal, in milliseconds",
            "agents.methods.graph:plan_at_once",
            seeks_fewest=True,
            takes_start=True,
            takes_depot_limits=True,
        ),
        Method(
            "ppo-search",
            "the policy's plan, improved by the graph",
            "agents.methods.graph:search_from_policy",
            seconds=2.0,
            takes_policy=True,
        ),
        Method(
            "exact",
            "the MILP alone",
            "agents.methods.milp:solve_alone",
            knows_depot_capacity=True,
            seconds=60.0,
            uses_milp=True,
            seeks_fewest=True,
            takes_start=True,
            takes_depot_limits=True,
        ),
        Method(
            "hybrid",
            "the graph's plan, proven",
            "agents.methods.milp:prove_graph_plan",
            seconds=60.0,
            uses_milp=True,
            seeks_fewest=True,
            takes_start=True,
            takes_depot_limits=True,
            takes_policy=True,
        ),
    )
}
_DISPATCHERS = "agents.policies.dispatchers"
DISPATCHERS = {
    name: Method(name, about, policy=policy)
    for name, about, policy in (
        ("random", "any legal order", f"{_DISPATCHERS}:RandomOrders"),
        ("follow", "keeps the plan, however late", f"{_DISPATCHERS}:Follow"),
        ("rule", "works as a controller does, by tuned thresholds", f"{_DISPATCHERS}:Rule"),
        ("rollout", "tries each order under the rule", f"{_DISPATCHERS}:Rollout"),
        ("ppo", "learned", f"{_DISPATCHERS}:load_ppo"),
        ("ppo-v0", "learned in MetroDispatch-v0", f"{_DISPATCHERS}:load_ppo_v0"),
    )
}
DEFAULT_METHOD = "hybrid"
RETIMING_SECONDS = 120.0
_USER_POLICY = Method("", "a user's own policy")


def built_in_methods(task: TaskName) -> dict[str, Method]:
    return DISPATCHERS if task == "dispatch" else METHODS


def method_of(given: object) -> Method:
    """The entry for a name. Anything else is a user's policy."""
    return METHODS.get(given, _USER_POLICY) if isinstance(given, str) else _USER_POLICY


def names_where(condition: Callable[[Method], object]) -> str:
    """The methods that meet a condition, in words such as "graph, exact or hybrid"."""
    *others, last = (method.name for method in METHODS.values() if condition(method))
    return f"{', '.join(others)} or {last}" if others else last
