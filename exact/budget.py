"""The time, cores and progress reports that all the solves behind one answer share."""

import math
import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from exact.backend import BRANCH_EARLY, Expression, SolverOutcome, find_solver
from exact.circulation_model import Stage2
from metro_env.arrays import BoolArray

_Item = TypeVar("_Item")
_Output = TypeVar("_Output")


class Budget:
    """A deadline, a number of threads, and a place to report progress to.

    An ``until`` is a moment on the clock of ``time.monotonic``, by which one step must be done.
    The clock that is reported starts at ``spent``.
    """

    def __init__(
        self,
        seconds: float,
        solver: str,
        threads: int | None,
        progress: Callable[[str], None] | None,
        spent: float = 0.0,
    ) -> None:
        self.solver = find_solver(solver)
        # Other solvers have their own threads, and not all can be called from several of ours.
        self._threads = (threads or os.cpu_count() or 1) if self.solver == "HiGHS" else 1
        self._began = time.monotonic() - spent
        self._deadline = time.monotonic() + seconds
        self._progress = progress
        self._stage = ""
        self._gaps: dict[int, float] = {}
        self._stopped = threading.Event()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    @property
    def left(self) -> float:
        """The seconds until the deadline; 0 once stopped."""
        return 0.0 if self.stopped else max(0.0, self._deadline - time.monotonic())

    @property
    def stopped(self) -> bool:
        return self._stopped.is_set()

    def stop(self) -> None:
        """End all the solves early, as on Ctrl-C."""
        self._stopped.set()

    def until(self, share: float) -> float:
        """The moment when this share of the time left is gone."""
        return time.monotonic() + share * self.left

    def has_time(self, until: float) -> bool:
        return not self.stopped and time.monotonic() < until

    def begin(self, stage: str) -> None:
        """Report that a new stage of the solve has begun."""
        self._stage = stage
        self._gaps = {}
        self._report()

    def minimize(
        self,
        stage2: Stage2,
        objective: Expression,
        until: float,
        start: BoolArray | None = None,
        *,
        unit: int = 1,
        slack: float = 0.0,
    ) -> SolverOutcome:
        """Minimise an objective over a model, from the arcs of ``start`` if given.

        ``unit`` is what one counted thing weighs in the objective, for reporting the gap.
        ``slack`` is the absolute gap at which the solver may stop.
        """

        def watch(best: float, bound: float) -> bool:
            self._gaps[id(stage2)] = (best - bound) / unit
            self._report()
            return self.stopped

        values = stage2.start_from(start)
        options = {**BRANCH_EARLY, "mip_abs_gap": slack or 1e-6}
        seconds = min(self.left, until - time.monotonic())
        outcome = stage2.model.minimize(objective, seconds, values, options=options, watch=watch)
        self._gaps.pop(id(stage2), None)
        if outcome.interrupted:
            self.stop()
        return outcome

    def each(
        self, work: Callable[[_Item, float], _Output], items: Sequence[_Item], until: float
    ) -> list[_Output]:
        """Run ``work(item, until)`` for all items, side by side, each with a fair share of time."""

        def run(index: int) -> _Output:
            rounds = math.ceil((len(items) - index) / self._threads)
            now = time.monotonic()
            return work(items[index], now + (until - now) / rounds)

        if self._threads == 1 or len(items) < 2:
            return [run(index) for index in range(len(items))]
        with ThreadPoolExecutor(self._threads) as pool:
            futures = [pool.submit(run, index) for index in range(len(items))]
            try:
                while wait(futures, timeout=0.2).not_done:
                    pass
            except KeyboardInterrupt:
                self.stop()
            return [future.result() for future in futures]

    def _report(self) -> None:
        if self._progress:
            gap = sum(list(self._gaps.values())) + 1e-6
            within = f", within {math.floor(gap)} of the bound" if 1 <= gap < math.inf else ""
            self._progress(f"{self._stage}{within} ({self.elapsed:.0f} s)")
