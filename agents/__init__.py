"""Methods, policies, evaluation and the shipped weights. Training is in ``agents.training``."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agents.dispatching.results import Simulation
    from agents.dispatching.simulate import simulate
    from agents.evaluation.results import Evaluation
    from agents.evaluation.runner import evaluate
    from agents.evaluation.suites import load_suite
    from agents.methods.solve import solve
    from agents.policies.loading import load_policy
    from agents.policies.protocol import Policy
    from agents.studies import compare, tradeoff
    from agents.weighing.study import whatif

__all__ = [
    "Evaluation",
    "Policy",
    "Simulation",
    "compare",
    "evaluate",
    "load_policy",
    "load_suite",
    "simulate",
    "solve",
    "tradeoff",
    "whatif",
]

# Loaded when first used, so that the command's help can read the table of methods without NumPy.
_HOMES = {
    "Evaluation": "evaluation.results",
    "Policy": "policies.protocol",
    "Simulation": "dispatching.results",
    "compare": "studies",
    "evaluate": "evaluation.runner",
    "load_policy": "policies.loading",
    "load_suite": "evaluation.suites",
    "simulate": "dispatching.simulate",
    "solve": "methods.solve",
    "tradeoff": "studies",
    "whatif": "weighing.study",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'agents' has no attribute {name!r}")
        return getattr(import_module(f"agents.{_HOMES[name]}"), name)
