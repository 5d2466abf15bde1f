from metro_env.plan import Connection, Plan
from metro_env.report.service import Service, stretches
from tests.drawn_plans import short_turn_plan, shuttle

SIX = 6 * 3600


def test_a_short_turn_costs_the_outer_section_a_train_and_doubles_its_wait():
    found = stretches(short_turn_plan(), [0, 1, 2])
    assert [(s.entry + s.exit, s.planned.trains, s.planned.waits) for s in found] == [
        ("AB", [3], [600]),
        ("BC", [2], [1200]),
        ("CB", [2], [1200]),
        ("BA", [3], [600]),
    ]
    assert all(s.scheduled[:2] == ([3], [600]) for s in found)


def test_cutting_the_first_or_last_train_shows():
    line = shuttle([0, 3600], [-3000, 180])
    plan = Plan.from_connections(line, line.timetable, [Connection(0, 3, 1)])
    _, outward, inward, _ = stretches(plan, [0, 1, 2])  # the hours are 05, 06 and 07
    assert outward.planned == Service([0, 0, 1], [0, 0, 3600], SIX + 3900, SIX + 3900)
    assert (inward.planned.last, inward.scheduled.last) == (SIX - 3000, SIX + 180)
