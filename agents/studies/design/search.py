"""Run several annealers side by side. A seed gives the same result on any number of cores."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from agents.methods.request import Progress
from metro_env.arrays import Records
from metro_env.design.annealing import Annealer, even_service
from metro_env.design.arrays import bounds_of, network_of
from metro_env.design.problem import DesignProblem, Limits
from metro_env.jit.interrupts import interrupt_deferred
from metro_env.runtime.threads import default_threads

_FIT_BATCHES = 40
_FIT_SCALES = (1.0, 2.0)  # of the published headways, to start from
_SEARCHES = 4
_BATCHES = 240  # or half as many with a capacity, which doubles the work of a move
_CULLS = (0.4, 0.5, 0.6, 0.7, 0.8)  # when the worst search goes on from the best one's service


class Search:
    """The searches for one line's services."""

    def __init__(self, problem: DesignProblem, seed: int, progress: Progress) -> None:
        self.problem, self.network = problem, network_of(problem)
        self.progress = progress
        self.interrupted = False
        self.share_made = 1.0  # of the moves that `improve` planned
        self._seed = seed
        with interrupt_deferred():  # which compiles
            self._annealers(Limits(math.inf, math.inf), [self._even(1.0)])

    def fit(self, limits: Limits) -> Records | None:
        """Any service within the limits, if a short search finds one."""
        annealers = self._annealers(limits, list(map(self._even, _FIT_SCALES)))
        with ThreadPoolExecutor(default_threads()) as pool:
            for batch in range(_FIT_BATCHES):
                list(pool.map(partial(Annealer.fit, done=batch / _FIT_BATCHES), annealers))
                if found := _bests(annealers):
                    return found[0]
        return None

    def improve(self, limits: Limits, fitting: Records, seconds: float) -> list[Records]:
        """Each search's best service, and ``fitting`` if that is all there is.

        If the moves would take longer than ``seconds``, fewer are made. Ctrl-C ends the search.
        """
        annealers = self._annealers(limits, [*[self._even(1.0)] * (_SEARCHES - 1), fitting])
        trains = len(self.problem.line.timetable)
        batch_of: Callable[..., None] = partial(
            Annealer.improve, trains=trains, period_price=self.problem.style.period_price
        )
        planned = _BATCHES / 2 if self.network.capacity else _BATCHES
        began, done, batches = time.monotonic(), 0.0, 0
        try:
            with ThreadPoolExecutor(default_threads()) as pool:
                while done < 1:
                    self.progress(f"searching for less waiting: {done:.0%}")
                    list(pool.map(partial(batch_of, done=done), annealers))
                    batches += 1
                    was_done = done
                    done = max(batches / planned, _late_share(time.monotonic() - began, seconds))
                    if any(was_done < share <= done for share in _CULLS):
                        _cull(annealers)
        except KeyboardInterrupt:
            self.interrupted = True
        self.share_made = batches / planned
        return _bests(annealers) or [fitting]

    def _even(self, scale: float) -> Records:
        return even_service(self.problem, self.network, scale)

    def _annealers(self, limits: Limits, starts: Sequence[Records]) -> list[Annealer]:
        bounds = bounds_of(self.problem, limits)
        return [
            Annealer(self.network, bounds, start, _SEARCHES * self._seed + number)
            for number, start in enumerate(starts)
        ]


def _cull(annealers: Sequence[Annealer]) -> None:
    best, *_, worst = sorted(annealers, key=lambda annealer: annealer.best_value)
    if best.best is not None:
        worst.take_up(best)


def _late_share(spent: float, allowed: float) -> float:
    """The share of the search that must be done by now. A slow start does not yet count."""
    return (spent / allowed - 0.05) / 0.95


def _bests(annealers: Sequence[Annealer]) -> list[Records]:
    return [best for best in (annealer.best for annealer in annealers) if best is not None]
