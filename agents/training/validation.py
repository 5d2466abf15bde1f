"""Score a policy on lines that it does not train on, or on the user's own.

A validator gives figures by name. The lowest ``score`` picks the checkpoint, and ``score_error``
is a standard error for it. Its ``curves`` are two more figures to plot, with their titles. A
planner also has all three with ``sampled_`` before their names, for actions that are drawn.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from agents.evaluation.dispatch_day import play_day
from agents.evaluation.suites import load_suite
from agents.methods.solve import solve
from agents.policies.dispatchers import Follow, Rule
from agents.policies.protocol import Policy, mode_of
from agents.training.days import own_scenarios
from agents.training.network import ActionScoringPolicy
from agents.training.settings import Settings
from metro_env.arrays import FloatArray
from metro_env.engine.batch import LoadedInstance, PlanningBatch
from metro_env.engine.instance import Instance
from metro_env.errors import InputError
from metro_env.generator import generate_incidents
from metro_env.model.conditions import Conditions
from metro_env.model.line import Line
from metro_env.planning.objective import with_objective
from metro_env.runtime.batch import BEGIN, SKIP
from metro_env.simulator.scenario import BadDay, Scenario

_GAP_PER_VEHICLE = 20  # in the score, an extra vehicle counts as this gap, in percent
_GAP_PER_OWN_VEHICLE = 100  # on the user's lines alone, so that no trains make up for a vehicle
_OWN_DAYS = 80  # on the user's lines, to score a dispatcher
_OWN_SEED = 5_000_000  # of those days: none that training or a ranking draws by default


class _Case(NamedTuple):
    instance: Instance
    vehicles: int  # of the best plan known
    full_length: int
    weight: float  # in the score


class PlanningValidator:
    """Scores a policy's plans against the suite's, and on the user's lines against the graph's."""

    curves = (
        ("at_fewest", "Lines at the fewest vehicles (%)"),
        ("gap", "Full-length gap on those (%)"),
    )

    def __init__(self, settings: Settings, own_lines: Sequence[Line] = ()) -> None:
        suite_share = settings.generated_share if own_lines else 1.0
        self._cases = _suite_cases(settings, suite_share) + _own_cases(own_lines, 1 - suite_share)
        self._has_own_lines_only = not suite_share

    def __call__(self, policy: ActionScoringPolicy) -> dict[str, float]:
        scores = self.scores(*self._play(policy, rng=None))
        sampled = self.scores(*self._play(policy, np.random.default_rng(0)))
        return scores | {f"sampled_{name}": sampled[name] for name in ("at_fewest", "gap", "score")}

    def scores(self, vehicles: FloatArray, full_length: FloatArray) -> dict[str, float]:
        """The figures for plans with these counts, one for each case."""
        _, best_vehicles, best_full_length, weights = map(np.array, zip(*self._cases, strict=True))
        extra_vehicles = vehicles - best_vehicles
        gaps = 100 * (1 - full_length / np.maximum(best_full_length, 1))
        at_fewest = extra_vehicles <= 0
        price = _GAP_PER_OWN_VEHICLE if self._has_own_lines_only else _GAP_PER_VEHICLE
        scores = price * extra_vehicles + gaps
        score = np.average(scores, weights=weights)
        # The user's lines are all that matters, and no sample of a wider population.
        error = 0 if self._has_own_lines_only else np.linalg.norm(weights * (scores - score))
        gap = np.average(gaps, weights=weights * at_fewest) if at_fewest.any() else 100.0
        return {
            "at_fewest": 100 * float(np.average(at_fewest, weights=weights)),
            "gap": float(gap),
            "extra_vehicles": float(np.average(extra_vehicles, weights=weights)),
            "score": float(score),
            "score_error": float(error),
        }

    def _play(
        self, policy: ActionScoringPolicy, rng: np.random.Generator | None
    ) -> tuple[FloatArray, FloatArray]:
        """Plan all the cases side by side. Returns each plan's vehicles and full-length trains."""
        count = len(self._cases)
        episodes = PlanningBatch(count, mode_of(policy.in_numpy()))
        for slot, case in enumerate(self._cases):
            episodes.load(slot, LoadedInstance(case.instance, episodes.mode.needs_graph))
        observations = episodes.play(np.full(count, BEGIN))
        while len(playing := np.flatnonzero(~episodes.reports["done"])):
            with torch.no_grad():
                logits = policy.actor(torch.from_numpy(observations[playing])).numpy()
            if rng:
                logits = logits + rng.gumbel(size=logits.shape)
            actions = np.full(count, SKIP)
            actions[playing] = np.where(episodes.masks()[playing], logits, -np.inf).argmax(axis=1)
            episodes.play(actions, observations)
        plans = [episodes.result(slot) for slot in range(count)]
        vehicles, full_length = np.array([(plan.vehicles, plan.full_length) for plan in plans]).T
        return vehicles, full_length


def _suite_cases(settings: Settings, share: float) -> list[_Case]:
    if not share:
        return []
    suite = load_suite(settings.validation_suite, "shortening")
    objectives = settings.validation_objectives
    for objective in objectives:
        if objective not in suite[0].references:
            raise InputError(
                f"validation_suite: {settings.validation_suite} holds no optima for the "
                f"objective {objective}; validation-v1 holds them for both"
            )
    weight = share / (len(suite) * len(objectives))
    cases = []
    for case in suite:
        for objective in objectives:
            instance = Instance(with_objective(case.line, objective))
            best = case.references[objective]
            cases.append(_Case(instance, best.vehicles, best.full_length, weight))
    return cases


def _own_cases(lines: Sequence[Line], share: float) -> list[_Case]:
    plans = [solve(line, "graph").plan for line in lines if share]
    weight = share / max(len(plans), 1)
    return [_Case(Instance(plan.line), plan.vehicles, plan.full_length, weight) for plan in plans]


class DispatchValidator:
    """Scores a dispatcher's cost as a percentage of that of following the plan."""

    curves = (
        ("cost_removed", "Share of follow's cost removed (%)"),
        ("above_rule", "Points above the rule"),
    )

    def __init__(
        self, settings: Settings, own_lines: Sequence[Line], conditions: Conditions | None
    ) -> None:
        self._days = []
        own = own_scenarios(own_lines)
        for day in range(_OWN_DAYS if own else 0):
            scenario = own[day % len(own)]
            incidents = generate_incidents(
                scenario.plan.line, _OWN_SEED, day, conditions=conditions
            )
            self._days.append(BadDay(scenario, incidents))
        if settings.generated_share or not own:
            for case in load_suite(settings.validation_suite, "dispatch"):
                assert case.plan
                scenario = Scenario(case.plan)
                self._days += [BadDay(scenario, incidents) for incidents in case.days]
        self._mean_follow_cost = self._costs(Follow()).mean()
        self._rule_costs = self._costs(Rule())

    def __call__(self, policy: ActionScoringPolicy) -> dict[str, float]:
        costs = self._costs(policy.in_numpy())
        percent_left = 100 * costs / self._mean_follow_cost
        above_rule = 100 * (self._rule_costs - costs) / self._mean_follow_cost
        return {
            "cost_removed": 100 - float(percent_left.mean()),
            "above_rule": float(above_rule.mean()),
            "score": float(percent_left.mean()),
            "score_error": float(above_rule.std() / np.sqrt(len(above_rule))),
        }

    def _costs(self, policy: Policy) -> FloatArray:
        return np.array([play_day(policy, day).day.cost for day in self._days])


Validator = PlanningValidator | DispatchValidator


def validator_for(
    settings: Settings, own_lines: Sequence[Line] = (), conditions: Conditions | None = None
) -> Validator:
    if settings.job == "dispatch":
        return DispatchValidator(settings, own_lines, conditions)
    return PlanningValidator(settings, own_lines)
