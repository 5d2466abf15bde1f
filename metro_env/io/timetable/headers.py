"""Say what a timetable's column heading means.

An *event* is an arrival or a departure. ``Alder arr`` heads a ``"stop"`` column, which has times at
one station. In a table with a row for each stop, ``Station`` heads the ``"station"`` column and
``Arrival`` an ``"event"`` column.
"""

import re
import unicodedata
from collections.abc import Sequence
from typing import Literal, NamedTuple

from metro_env.messages import Names, folded

HeadingKind = Literal[
    "stop", "train", "direction", "vehicle", "station", "event", "unused", "unknown", "blank"
]
ARRIVAL, DEPARTURE = 0, 1
BOTH = (ARRIVAL, DEPARTURE)

_NUMBER = r"( ?(no|nr|num|number|id|code|name|#))?"
KINDS: dict[HeadingKind, str] = {
    "train": rf"(train|trip|run|service|journey|zug|tren|course){_NUMBER}|id|no|nr|#|headcode"
    "|车次号?|車次|列车号?|列車番号",
    "direction": r"dir(ection)?( id)?|方向|上下行",
    "vehicle": rf"(vehicle|block|unit|set|train ?set|rake|diagram|consist|umlauf){_NUMBER}"
    "|车底号?|表号|车组号?",
    "station": rf"(stations?|stops?|location){_NUMBER}|车站|站名|駅名",
    # Written with a plan's timetable, or kept beside one, and of no use to the line.
    "unused": r"from|to|origin|destination|(note|comment|remark)s?|备注|km|miles|distance( km)?"
    "|(stop )?seq(uence)?|platform",
}
# metro-env writes the first two, three or five of these.
_EXPORTED_COLUMNS: dict[str, HeadingKind] = {
    "train": "train",
    "direction": "direction",
    "vehicle": "vehicle",
    "from": "unused",
    "to": "unused",
}
EVENTS = {
    ARRIVAL: r"a|an|ank|arr|arrives?|arrivals?|到达?|到站|着",
    DEPARTURE: r"d|ab|abf|dep|dept|departs?|departures?|leaves?|lv|出?发|发车|発",
}
_EVENT = f"(?:{'|'.join(EVENTS.values())})(?: time)?"
_EVENT_LAST = re.compile(
    rf"(?P<name>.+?)(?P<gap>[\s_.,:/-]+\(?|\(|(?=[^\x00-\x7f]))(?P<event>{_EVENT})\.?\)?", re.I
)
_EVENT_FIRST = re.compile(rf"(?P<event>{_EVENT})(?P<gap>[\s_.:-]+)(?P<name>.+)", re.I)
_FOOTNOTE = re.compile(r"\s*([*†‡§¹²³]+|\[\w\]|\(\w\))$")


class Heading(NamedTuple):
    """A column's heading, and what it means."""

    text: str
    kind: HeadingKind
    station: int = -1  # of a "stop" column
    events: tuple[int, ...] = BOTH  # those that its times may be for

    @property
    def meaning(self) -> tuple[HeadingKind, int, tuple[int, ...]]:
        """All but the wording."""
        return self.kind, self.station, self.events


def stop_headings(labels: Sequence[str]) -> list[str]:
    """The headings that metro-env writes for stations with these labels."""
    return [f"{label} {event}" for label in labels for event in ("arr", "dep")]


def exported_headings(row: Sequence[str], labels: Sequence[str]) -> list[Heading] | None:
    """Read a header row exactly as metro-env writes it. Returns None for any other row."""
    count = len(row) - 2 * len(labels)
    if count < 2 or list(row[:count]) != list(_EXPORTED_COLUMNS)[:count]:
        return None
    if list(map(folded, row[count:])) != list(map(folded, stop_headings(labels))):
        return None
    headings = [Heading(text, _EXPORTED_COLUMNS[text]) for text in row[:count]]
    for position, text in enumerate(row[count:]):
        station, event = divmod(position, 2)
        headings.append(Heading(text, "stop", station, (event,)))
    return headings


def heading_of(text: str, stations: Names) -> Heading:
    """Work out what a heading means. A station's name wins over any other meaning."""
    if not text:
        return Heading(text, "blank")
    for name, event in _readings(text):
        station = stations.get(name)
        if station is not None:
            return Heading(text, "stop", station, _events_named(event))
    words = re.sub(r"[\s_.:\-/\\()]+", " ", folded(text)).strip()
    if re.fullmatch(rf"{_EVENT}|time|arr dep|时刻", words):
        return Heading(text, "event", events=_events_named(words))
    if re.fullmatch(r"stations? trains?( no)?|trains?( no)? stations?", words):
        return Heading(text, "train")
    kinds = (kind for kind, pattern in KINDS.items() if re.fullmatch(pattern, words))
    return Heading(text, next(kinds, "unknown"))


def name_in(text: str) -> str:
    """The station that a heading seems to name: ``Market`` in ``Market arr``."""
    names = [name for name, _ in _name_event_splits(text)] or [text]
    return _FOOTNOTE.sub("", min(names, key=len))


def _readings(text: str) -> list[tuple[str, str]]:
    """Each name that a heading may hold, with its event. Exact ones come before any guess."""
    split = _name_event_splits(text)
    # "Market arr" is an arrival before it is a name, and "Avenue D" a name before a departure.
    clear = [(name, event) for name, event in split if event.startswith(("arr", "dep"))]
    exact = [*clear, (text, ""), *split]
    unmarked = _FOOTNOTE.sub("", text)
    guessed = [(_FOOTNOTE.sub("", name), event) for name, event in exact]
    return exact + guessed + _name_event_splits(unmarked)


def _name_event_splits(text: str) -> list[tuple[str, str]]:
    """Every way to split a heading into a name and an event.

    The longest name comes first, as the marks beside the event may be the name's: ``Mill Jn. arr``.
    """
    plain = " ".join(text.split())
    found = []
    for spelling in dict.fromkeys((plain, unicodedata.normalize("NFKC", plain))):
        if last := _EVENT_LAST.fullmatch(spelling):
            ends = range(last.end("gap"), last.end("name") - 1, -1)
            found += [(spelling[:end].strip(), last["event"].lower()) for end in ends]
        if first := _EVENT_FIRST.fullmatch(spelling):
            starts = range(first.start("gap"), first.start("name") + 1)
            found += [(spelling[start:].strip(), first["event"].lower()) for start in starts]
    return found


def _events_named(word: str) -> tuple[int, ...]:
    """The event that a word such as ``arr`` names, or else both."""
    events = [e for e, words in EVENTS.items() if re.fullmatch(f"({words})( time)?", word)]
    return tuple(events) or BOTH
