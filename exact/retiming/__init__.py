"""Choose the timetable and the circulation together."""

from exact.retiming.search import on_timetable
from exact.retiming.solver import retime

__all__ = ["on_timetable", "retime"]
