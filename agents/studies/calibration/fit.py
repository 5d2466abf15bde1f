"""Find the conditions under which a plan's simulated days run as its real ones did."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from agents.studies.calibration.measure import FEWEST, Moments, Running, spread_of
from metro_env.clock import HOUR
from metro_env.errors import InputError
from metro_env.generator.incidents import generate_incidents, timetabled_hours
from metro_env.io.conditions_file import (
    MAX_DWELL_PER_GAP,
    MAX_INCIDENT_MINUTES,
    MAX_INCIDENT_RATE,
    MAX_SHARE_OF_RUN,
)
from metro_env.model.actual_times import ActualTimes
from metro_env.model.conditions import PERCENTILES, Conditions, Spread
from metro_env.model.timetable import OUTSIDE_SPAN
from metro_env.model.variation import evening_out
from metro_env.simulator.arrays import ARRIVAL, DEPARTURE
from metro_env.simulator.batch import run_day
from metro_env.simulator.scenario import BadDay, Scenario

_ROUNDS = 6
_TRAINS_A_ROUND = 10_000  # over all its days
_FIT_SEED = 2**32  # not a seed that a comparison is likely to use
_MAX_SCALE = 1.5


def fit_incidents(minutes: Sequence[float], train_hours: float) -> dict[str, Any]:
    """The fields of ``Conditions`` that delays of these lengths give, over so many train-hours."""
    rate = 100 * len(minutes) / train_hours
    if rate > MAX_INCIDENT_RATE:
        raise InputError(
            f"there are {rate / 100:.1f} delays for each train-hour, which is too many to be "
            "incidents; give a log with a row for each event, and not for each late train"
        )
    fields: dict[str, Any] = {"incident_rate": float(f"{rate:.3g}")}
    if spread := spread_of(np.minimum(minutes, MAX_INCIDENT_MINUTES)):
        fields["incident_minutes"] = tuple(round(each, 1) for each in spread)
    return fields


def fit_without_log(scenario: Scenario, actual: ActualTimes, base: Conditions) -> dict[str, Any]:
    """Like ``fit_variation``, but lower ``incident_rate`` if it is clearly too high for the line.

    It is never raised, since actual times do not tell an incident from waiting behind one.
    """
    seen, hours = Running(scenario.plan, actual).incidents_seen()
    expected = base.incident_rate * hours / 100
    fields: dict[str, Any] = {}
    if seen < expected - 2 * np.sqrt(expected):
        fields["incident_rate"] = float(f"{100 * seen / hours:.3g}")
    return fields | fit_variation(scenario, actual, replace(base, **fields))


def fit_variation(
    scenario: Scenario,
    actual: ActualTimes,
    base: Conditions,
    most_per_gap: float = MAX_DWELL_PER_GAP,
) -> dict[str, Any]:
    """The fields of ``Conditions`` that actual times give. The others are taken from ``base``.

    Real times include what the simulator adds by itself, such as waiting behind a slow train. So
    each round simulates some days, measures them as the real ones, and corrects by the difference.
    ``most_per_gap`` limits ``dwell_per_gap``. Raises ``InputError`` if there are too few times.
    """
    running = Running(scenario.plan, actual)
    runs = spread_of(running.runs)
    real = running.moments() if runs else None
    if runs is None or real is None:
        raise InputError(
            f"there are too few times; it takes {FEWEST} trains, with times at successive stops"
        )
    dwells = spread_of(running.dwells) or (0.0,) * len(PERCENTILES)
    fields: dict[str, Any] = {
        "timing_points": running.timing_points(),
        "recovery": 0.0,  # the line's own margin is in `drift`
        "dwell_per_gap": round(float(np.clip(running.dwell_per_gap(), 0, most_per_gap)), 3),
    }
    correlation = running.start_correlation()
    if starts := spread_of(running.starts()):
        fields |= {"starts": _in_seconds(starts), "start_likeness": _likeness(correlation)}

    # The spreads lean to the late side, and so give a part of the mean by themselves.
    times = scenario.plan.timetable
    usual_run = HOUR * timetabled_hours(times) / np.count_nonzero(times.following != OUTSIDE_SPAN)
    lean = (_mean(runs) + _mean(dwells)) / usual_run
    left = evening_out(times).mean()

    def fields_of(guess: Moments) -> dict[str, Any]:
        # Where a train's stops make up for each other, less is left than they would give alone.
        stepwise = min(guess.stepwise, guess.own)
        scale = min(np.sqrt(stepwise / real.stepwise), _MAX_SCALE) if real.stepwise else 0.0
        return fields | {
            "runs": _in_seconds(runs, scale),
            "dwells": _in_seconds(dwells, scale),
            "drift": _share(guess.mean - scale * lean),
            "pace": _share(np.sqrt(guess.own - stepwise) / left),
            "spells": _share(np.sqrt(max(guess.shared, 0)) / left),
        }

    days = int(np.clip(_TRAINS_A_ROUND // scenario.plan.trains, 10, 60))
    guess = real
    for _ in range(_ROUNDS):
        conditions = replace(base, **fields_of(guess))
        simulated = simulated_times(scenario, conditions, days, _FIT_SEED).with_gaps_of(actual)
        made = Running(scenario.plan, simulated)
        found = made.moments()
        if found is None:  # incidents leave no train alone
            break
        if fields["dwell_per_gap"] > base.dwell_per_gap and _runs_away(real, found):
            fields["dwell_per_gap"] = round(max(fields["dwell_per_gap"] / 2, base.dwell_per_gap), 3)
            continue
        guess = _corrected(guess, real, found)
        if starts and correlation > 0:
            shortfall = correlation - made.start_correlation()
            fields["start_likeness"] = _likeness(fields["start_likeness"] + shortfall)
    return fields_of(guess)


def simulated_times(
    scenario: Scenario, conditions: Conditions, days: int, seed: int
) -> ActualTimes:
    """The times of random days on which the plan is followed."""
    played = []
    for number in range(days):
        incidents = generate_incidents(scenario.plan.line, seed, number, conditions=conditions)
        # Not as a ``Day``, whose passengers take far longer to count than the day to run.
        played.append(run_day(BadDay(scenario, incidents), None).sim.actual_times)
    times = np.array(played, dtype=float)
    times[times == OUTSIDE_SPAN] = np.nan
    return ActualTimes(times[..., ARRIVAL], times[..., DEPARTURE])


def _runs_away(real: Moments, found: Moments) -> bool:
    """On a dense line, dwells that grow with the gap can feed on themselves all day."""
    return found.own + found.shared > 3 * (real.own + real.shared)


def _corrected(guess: Moments, real: Moments, found: Moments) -> Moments:
    own = guess.own * real.own / found.own if found.own else 0.0
    stepwise = guess.stepwise * real.stepwise / found.stepwise if found.stepwise else 0.0
    return Moments(
        mean=guess.mean + real.mean - found.mean,
        shared=max(guess.shared + real.shared - found.shared, 0),
        own=own,
        stepwise=min(stepwise, own),
    )


def _mean(spread: Spread) -> float:
    return float(np.diff(PERCENTILES) @ np.add(spread[1:], spread[:-1]) / 200)


def _in_seconds(spread: Spread, scale: float = 1.0) -> Spread:
    return tuple(round(scale * each) for each in spread)


def _likeness(value: float) -> float:
    return round(float(np.clip(value, 0, 1)), 2)


def _share(value: float) -> float:
    return round(float(np.clip(value, -MAX_SHARE_OF_RUN, MAX_SHARE_OF_RUN)), 3)
