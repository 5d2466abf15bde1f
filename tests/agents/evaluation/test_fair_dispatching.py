"""A ranking of dispatchers is fair, and says how it went on each kind of day."""

import gc
from dataclasses import replace

import numpy as np
import pytest

import agents
from agents.evaluation.results.dispatch import report_of
from agents.policies.dispatchers import Rule
from metro_env import Conditions, Incident, Incidents, InputError
from tests.helpers.bad_days import HOUR, SIX, STILL, closed, even_plan

V2 = {"task": "dispatch", "suite": "dispatch-validation-v2"}


@pytest.fixture(scope="module")
def plan():
    return even_plan(crossovers="CD")


class Replayer:
    """Plays the day out from its snapshot, and notes what it comes to."""

    def __init__(self, environment):
        self.environment = environment

    def begin_day(self, env):
        self.env, self.asked = env, []
        snapshot = env.snapshot()
        while not (step := env.step(0))[2]:
            pass
        self.foreseen = step[4]["day"]
        env.restore(snapshot)

    def act(self, observation, mask):
        self.asked.append(self.env.asked())
        assert (self.env.action_masks() == mask).all()
        self.env.step(np.flatnonzero(mask)[-1])
        return 0


@pytest.mark.parametrize("environment", [None, "MetroDispatch-v1"])
@pytest.mark.parametrize("conditions", [None, "v0"])
def test_a_policy_that_replays_its_snapshot_learns_nothing(plan, environment, conditions):
    early = Incident("hold", "D2", "B", 600)
    policies, days = [], []
    for later in (), (closed("C", "D", 3, 5), Incident("withdrawal", "U20")):
        policies.append(Replayer(environment))
        options = {"incidents": Incidents((early, *later)), "conditions": conditions}
        days.append(agents.simulate(plan, [policies[-1], "follow"], **options).days)
    assert policies[0].foreseen.cost == policies[1].foreseen.cost
    assert days[1][0].cost == days[1][1].cost > 2 * days[0][0].cost  # its steps were not real
    assert policies[1].asked[-1][0] > SIX + 5 * HOUR  # and it was kept up to date


def test_nothing_that_a_policy_is_given_leads_to_the_days_incidents(plan):
    policy = Replayer("MetroDispatch-v1")
    agents.simulate(plan, [policy], incidents=Incidents((closed("C", "D", 3, 5),), delays=4))
    seen, waiting, days = set(), [policy.env], []
    while waiting:
        each = waiting.pop()
        if id(each) not in seen and not callable(each) and not isinstance(each, type(gc)):
            seen.add(id(each))
            days += [each] if isinstance(each, Incidents) else []
            waiting += gc.get_referents(each)
    assert days
    assert all(day == day.without_trouble() for day in days)


def test_a_policy_for_v0_is_shown_v0_under_the_new_rules(plan):
    sizes = set()

    def policy(observation, mask):
        sizes.add((len(observation), len(mask)))
        return Rule().act(observation, mask)

    day = agents.simulate(plan, policy, incidents=Incidents((closed("C", "D", 1, 2),))).days[0]
    assert sizes == {(269, 7)}
    assert day.incidents.conditions == Conditions()


def test_the_first_suite_gives_its_released_figures():
    options = {"task": "dispatch", "suite": "dispatch-test-v1", "family": "small"}
    summary = agents.evaluate(["rule", "ppo", "ppo-v0", "rollout"], **options).summary()
    removed = [round(each["removed"], 3) for each in summary]
    assert removed == pytest.approx([0, 0.295, 0.409, 0.409, 0.416], abs=0.002)


def test_each_family_of_the_test_suite_has_forty_days_and_some_are_quiet():
    cases = agents.load_suite("dispatch-test-v2")
    for family in {case.family for case in cases}:
        days = [day for case in cases if case.family == family for day in case.days]
        assert len(days) >= 40
        assert 8 <= sum(not day.listed for day in days) < 2 * len(days) / 3


def test_kinds_of_day_and_of_plan_are_reported_apart_with_the_worst_days(tmp_path):
    simulation = agents.evaluate(["rule"], family="small", **V2)
    quiet, troubled = (simulation.only(incidents=each) for each in (False, True))
    assert len(quiet.rows) + len(troubled.rows) == len(simulation.rows)
    assert quiet.summary()[0]["cost"] < troubled.summary()[0]["cost"]
    cases = agents.load_suite(V2["suite"])
    lean = {case.line.name for case in cases if not case.plan.is_full_length.all()}
    assert simulation.only(short_turns=True).rows == tuple(
        row for row in simulation.rows if row.line in lean
    )
    costs = sorted(row.figures.cost for row in simulation.rows if row.policy == "follow")
    assert simulation.summary()[0]["worst_cost"] == pytest.approx(np.mean(costs[-2:]))
    table = next(each for each in report_of(simulation).tables() if "apart" in each.title)
    assert len({row[0] for row in table.rows}) == 4

    simulation.save(tmp_path / "days.json")
    assert agents.Simulation.load(tmp_path / "days.json") == simulation


def test_conditions_decide_the_random_days(plan):
    quiet = replace(STILL, incident_rate=0)
    assert agents.simulate(plan, days=3, conditions=quiet).summary()[0]["cost"] == 0
    assert agents.simulate(plan, days=3).summary()[0]["late_minutes"] > 0
    assert agents.simulate(plan, days=3, conditions="v0").conditions is None
    with pytest.raises(InputError, match="a suite has its own"):
        agents.evaluate(["rule"], conditions=quiet, **V2)
    with pytest.raises(InputError, match="timing_points"):
        agents.simulate(plan, days=2, conditions=replace(quiet, timing_points=("Nowhere",)))


def test_a_dispatcher_that_forgot_to_name_v1_is_told_so(plan):
    simulation = agents.simulate(plan, lambda seen, mask: 7 * mask[7], days=2)
    assert 'environment = "MetroDispatch-v1"' in simulation.rows[0].error


def test_notes_say_what_the_minutes_leave_out(plan):
    def notes(*listed, **options):
        day = agents.simulate(plan, incidents=Incidents(listed, **options))
        return " ".join(report_of(day).notes())

    assert "has not recovered" in notes(closed("C", "D", 0, 12))
    assert "passengers are stranded" in notes(closed("C", "D", 0, 12))
    assert "run early" in notes(conditions=replace(STILL, drift=-0.1), delays=1)
    assert "Under" not in notes(Incident("hold", "D2", "B", 300))
