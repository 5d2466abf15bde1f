"""Choose the timetable and the circulation together."""

from exact.retiming.solver import retime
from exact.solver import on_timetable

__all__ = ["on_timetable", "retime"]
