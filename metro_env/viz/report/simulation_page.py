"""The page of a simulation: its tables, its picture, and what happened on a single day."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import NamedTuple

from metro_env.clock import format_clock
from metro_env.io.atomic import write_text
from metro_env.model.simulated_day import Day
from metro_env.viz.report.render import render_template


class Table(NamedTuple):
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


def save_days_page(
    path: str | PathLike[str],
    title: str,
    tables: Sequence[Table],
    notes: Sequence[str],
    svg: bytes,
    days: Mapping[str, Day],
) -> None:
    """Write the page, with ``svg`` as its picture and the events of ``days``, by their labels."""
    picture = b64encode(svg).decode()
    asides = {label: _asides_in_words(day) for label, day in days.items()}
    page = render_template(
        "days.html",
        title=title,
        tables=tables,
        notes=notes,
        picture=picture,
        days=days,
        asides=asides,
    )
    write_text(path, page)


def _asides_in_words(day: Day) -> list[str]:
    """Each time that a vehicle stood aside or took up a train. Most of those take no order."""
    times, stations = day.plan.timetable, day.plan.line.station_names
    events = []
    for run in day.runs:
        train = f"{times.ids[run.train]} ({'down' if times.down[run.train] else 'up'})"
        if run.comes_from == "aside":
            leaves = int(day.departures[run.train, run.start])
            events.append((leaves, f"{run.vehicle} takes up {train} at {stations[run.start]}"))
        if run.stood_aside is not None:
            words = f"{run.vehicle} stands aside at {stations[run.end]}, after {train}"
            events.append((run.stood_aside, words))
    return [f"{format_clock(time)}: {words}" for time, words in sorted(events)]
