"""What a change saves and loses, and which changes lead.

A change has a *curve*: a plan for each number of vehicles. It *leads* if one of those is on the
Pareto front of vehicles against service lost. ``base`` is the outcome for the line as it is, with
its fewest vehicles.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from agents.studies.whatif.changes import Change
from exact.result import Result
from metro_env.analysis.running_costs import running_costs

_MAX_SHARE_CUT_OFF = 0.5  # beyond it, the shortened trains are all but cancelled


@dataclass(frozen=True)
class Outcome:
    """A plan for a changed line. One that stands for its change has the change's ``curve``."""

    change: Change
    result: Result  # on the changed line
    effort: int  # how many of the study's ever harder tries it has had
    leads: bool = False
    gains: bool = False  # its curve is somewhere better than the line's, and than its own steps'
    curve: tuple["Outcome", ...] = ()  # this plan and the others, the fewest vehicles first

    @property
    def is_proven(self) -> bool:
        """Whether no plan has a lower price, and unless a limit was given, fewer vehicles."""
        result = self.result
        if result.vehicle_limit is not None:
            result = replace(result, vehicles_bound=self.vehicles)
        return result.has_two_terms_proven

    @property
    def vehicles(self) -> int:
        return self.result.plan.vehicles

    @cached_property
    def loss(self) -> float:
        """The service lost: passenger minutes if there is demand, and else train-minutes."""
        journeys = self.result.journeys
        return round(journeys.lost_minutes if journeys else self.result.plan.train_minutes_lost, 1)

    @cached_property
    def share_cut_off(self) -> float:
        """The share of their running time that the shortened trains lose."""
        plan, times = self.result.plan, self.result.plan.timetable
        whole = (times.last_arrivals - times.first_departures)[~plan.is_full_length].sum()
        return float(60 * plan.train_minutes_lost / max(whole, 1))

    def cancels_trains(self, base: "Outcome") -> bool:
        """Whether it saves vehicles by hardly running some trains.

        A turnback that faces its near terminal does that.
        """
        return (
            self.share_cut_off > max(_MAX_SHARE_CUT_OFF, base.share_cut_off)
            and self.loss > base.loss
        )

    def beats(self, other: "Outcome") -> bool:
        """Whether it dominates another. Of two that do the same, fewer turnbacks are better."""
        if (self.vehicles, self.loss) == (other.vehicles, other.loss):
            return 0 < len(self.change.turnbacks) < len(other.change.turnbacks)
        return self.vehicles <= other.vehicles and self.loss <= other.loss

    def summary(self, base: "Outcome") -> dict[str, object]:
        return {
            "kind": self.change.kind,
            "change": self.change.words,
            **self.change.details,
            **self._figures(base),
            "curve": [point._figures(base) for point in self.curve],
        }

    def _figures(self, base: "Outcome") -> dict[str, object]:
        plan, journeys = self.result.plan, self.result.journeys
        return {
            "vehicles": self.vehicles,
            "saved": base.vehicles - self.vehicles,
            "full_length": plan.full_length,
            "train_minutes_lost": round(plan.train_minutes_lost, 1),
            **running_costs(plan).summary(),
            **(journeys.summary() if journeys else {}),
            "leads": self.leads,
            "cancels_trains": self.cancels_trains(base),
            "proven": self.is_proven,
        }


def with_curve(points: Sequence[Outcome]) -> Outcome:
    """Of one change's plans, that with the fewest vehicles. Its curve has those that gain on it."""
    curve: list[Outcome] = []
    for point in sorted(points, key=lambda each: (each.vehicles, -each.effort, each.loss)):
        if not curve or (point.vehicles > curve[-1].vehicles and point.loss < curve[-1].loss):
            curve.append(point)
    return replace(curve[0], curve=tuple(curve))


def _gains_on(point: Outcome, rivals: Sequence[Outcome], base: Outcome) -> bool:
    is_better = all(own.vehicles > point.vehicles or own.loss > point.loss for own in rivals)
    return is_better and not point.cancels_trains(base)


def unbeaten(base: Outcome, outcomes: Sequence[Outcome]) -> list[Outcome]:
    """The plans on these curves that cancel no trains, and that no other such plan beats.

    They must do better than the line as it is, too.
    """
    gaining = [
        point for each in outcomes for point in each.curve if _gains_on(point, base.curve, base)
    ]
    return [point for point in gaining if not any(other.beats(point) for other in gaining)]


def ranked(base: Outcome, outcomes: Sequence[Outcome]) -> list[Outcome]:
    """The leaders first, and then the others. Each by the service lost for each vehicle saved.

    A leader stands by the best such plan with which it leads, and any other by its fewest vehicles.
    """
    leading = set(map(id, unbeaten(base, outcomes)))
    curves = {each.change.words: each.curve for each in outcomes}

    def place(each: Outcome) -> tuple[float, ...]:
        saved = base.vehicles - each.vehicles
        cost = (each.loss - base.loss) / max(saved, 1)
        shortfall = max(-saved, 0)
        kind = not each.leads, not each.gains, each.cancels_trains(base), saved <= 0
        return *kind, shortfall, cost, -saved

    def marked(each: Outcome) -> Outcome:
        curve = tuple(replace(point, leads=id(point) in leading) for point in each.curve)
        shown = min((point for point in curve if point.leads), key=place, default=curve[0])
        steps = each.change.steps if len(each.change.steps) > 1 else ()
        rivals = [*base.curve, *(own for step in steps for own in curves.get(step, ()))]
        gains = any(_gains_on(point, rivals, base) for point in curve)
        return replace(shown, curve=curve, gains=gains)

    return sorted(map(marked, outcomes), key=place)
