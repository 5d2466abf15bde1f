"""Policies, search, evaluation and the shipped weights. Training is in ``agents.training``."""

from agents.evaluation.results import Evaluation
from agents.evaluation.runner import evaluate
from agents.evaluation.suites import load_suite
from agents.loading import load_policy
from agents.policy import Policy
from agents.solver import solve
from agents.studies import compare, tradeoff

__all__ = [
    "Evaluation",
    "Policy",
    "compare",
    "evaluate",
    "load_policy",
    "load_suite",
    "solve",
    "tradeoff",
]
