"""What a heading in a timetable means."""

import re
import unicodedata
from typing import Literal, NamedTuple

from metro_env.messages import Names, folded

Kind = Literal[
    "stop", "train", "direction", "vehicle", "station", "event", "unused", "unknown", "blank"
]
ARRIVAL, DEPARTURE = 0, 1
BOTH = (ARRIVAL, DEPARTURE)

_NUMBER = r"( ?(no|nr|num|number|id|code|name|#))?"
_KINDS: dict[Kind, str] = {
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
_EVENTS = {
    ARRIVAL: r"a|an|ank|arr|arrives?|arrivals?|到达?|到站|着",
    DEPARTURE: r"d|ab|abf|dep|dept|departs?|departures?|leaves?|lv|出?发|发车|発",
}
_EVENT = f"(?:{'|'.join(_EVENTS.values())})(?: time)?"
_STOP_AND_EVENT = (
    re.compile(rf"(?P<name>.+?)(?:[\s_.,:/-]+|\s*\(|(?=[^\x00-\x7f]))(?P<event>{_EVENT})\.?\)?"),
    re.compile(rf"(?P<event>{_EVENT})[\s_.:-]+(?P<name>.+)"),
)
_FOOTNOTE = re.compile(r"\s*([*†‡§¹²³]+|\[\w\]|\(\w\))$")


class Heading(NamedTuple):
    text: str
    kind: Kind
    station: int = -1
    sides: tuple[int, ...] = BOTH


def heading_of(text: str, stations: Names) -> Heading:
    """A station's name wins over any other meaning."""
    if not text:
        return Heading(text, "blank")
    name, event = name_and_event(text)
    is_own_name = stations.get(text) is not None and (event or "")[:3] not in ("arr", "dep")
    if event and not is_own_name and (station := stations.get(name)) is not None:
        return Heading(text, "stop", station, _sides(event))
    for name in (text, _FOOTNOTE.sub("", text)):
        if (station := stations.get(name)) is not None:
            return Heading(text, "stop", station)
    words = re.sub(r"[\s_.:\-/\\()]+", " ", folded(text)).strip()
    if re.fullmatch(rf"{_EVENT}|time|arr dep|时刻", words):
        return Heading(text, "event", sides=_sides(words))
    if re.fullmatch(r"stations? trains?( no)?|trains?( no)? stations?", words):
        return Heading(text, "train")
    kinds = (kind for kind, pattern in _KINDS.items() if re.fullmatch(pattern, words))
    return Heading(text, next(kinds, "unknown"))


def name_and_event(text: str) -> tuple[str, str | None]:
    """``Market arr`` gives both."""
    plain = unicodedata.normalize("NFKC", " ".join(text.split()))
    for pattern in _STOP_AND_EVENT:
        if found := pattern.fullmatch(plain.lower()):
            return _FOOTNOTE.sub("", plain[slice(*found.span("name"))]), found["event"]
    return text, None


def _sides(event: str) -> tuple[int, ...]:
    sides = [side for side, words in _EVENTS.items() if re.fullmatch(f"({words})( time)?", event)]
    return tuple(sides) or BOTH
