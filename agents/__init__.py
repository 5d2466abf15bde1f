"""Methods, policies, evaluation and the shipped weights. Training is in ``agents.training``."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agents.evaluation.evaluate import evaluate
    from agents.evaluation.results.dispatch import Simulation
    from agents.evaluation.results.planning import Evaluation
    from agents.evaluation.simulate import simulate
    from agents.evaluation.suites import load_suite
    from agents.methods.solve import solve
    from agents.policies.loader import load_policy
    from agents.policies.protocol import Policy
    from agents.studies.calibration.study import calibrate
    from agents.studies.compare import compare
    from agents.studies.design.study import design
    from agents.studies.tradeoff import tradeoff
    from agents.studies.whatif.study import whatif

__all__ = [
    "Evaluation",
    "Policy",
    "Simulation",
    "calibrate",
    "compare",
    "design",
    "evaluate",
    "load_policy",
    "load_suite",
    "simulate",
    "solve",
    "tradeoff",
    "whatif",
]

# The module of each public name. It is imported on first use, so that the command's help can read
# the table of methods without loading NumPy.
_MODULES = {
    "Evaluation": "evaluation.results.planning",
    "Policy": "policies.protocol",
    "Simulation": "evaluation.results.dispatch",
    "calibrate": "studies.calibration.study",
    "compare": "studies.compare",
    "design": "studies.design.study",
    "evaluate": "evaluation.evaluate",
    "load_policy": "policies.loader",
    "load_suite": "evaluation.suites",
    "simulate": "evaluation.simulate",
    "solve": "methods.solve",
    "tradeoff": "studies.tradeoff",
    "whatif": "studies.whatif.study",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module 'agents' has no attribute {name!r}")
        return getattr(import_module(f"agents.{_MODULES[name]}"), name)
