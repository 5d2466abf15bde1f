"""The changes that are worth trying on a line. To add a kind, add a function to ``_KINDS``."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from metro_env.errors import InputError
from metro_env.messages import unknown
from metro_env.model.line import Line
from metro_env.model.service_rules import Frequency, FrequencyRules, Range
from metro_env.model.timetable import DIRECTIONS, Direction
from metro_env.planning.problem import Problem

# The changes to the turnaround windows that are tried, in seconds.
_QUICKER = (30, 60)
_SLOWER = 60
_LONGER_STAND = 300


@dataclass(frozen=True)
class Change:
    """One change to a line, with the line that it gives."""

    kind: str
    words: str
    line: Line  # as changed
    details: dict[str, Any]  # for programs
    turnbacks: tuple[tuple[int, Direction], ...] = ()  # those that it adds

    @property
    def steps(self) -> list[str]:
        """The words of the single changes that make it, for ``changed_line``."""
        if self.kind == "turnbacks":
            return [_words_for([each]) for each in self.details["turnbacks"]]
        return [] if self.kind == "base" else [self.words]


def single_changes(line: Line) -> list[Change]:
    """Every change of every kind, each made alone."""
    return [change for kind in _KINDS for change in kind(line)]


def changed_line(line: Line, steps: Sequence[str]) -> Line:
    """The line with the single changes of these words. Raises ``InputError`` for unknown ones."""
    for words in steps:
        by_words = {change.words: change for change in single_changes(line)}
        if words in _own_turnbacks(line):
            raise InputError(f"{line.name} already has {words.replace('A', 'a', 1)}")
        if words not in by_words:
            raise unknown("change", words, list(by_words))
        line = by_words[words].line
    return line


def with_turnbacks(line: Line, *turnbacks: tuple[int, Direction]) -> Change:
    """The change that adds these turnbacks, each a station and the direction to leave in."""
    listed = [{"station": line.stations[s].name, "turns_to": way} for s, way in turnbacks]
    for site, direction in turnbacks:
        turns_to = tuple(
            way for way in DIRECTIONS if way in (direction, *line.stations[site].turns_to)
        )
        line = _with_station(line, site, turns_to=turns_to)
    if len(turnbacks) == 1:
        return Change("turnback", _words_for(listed), line, listed[0], turnbacks)
    return Change("turnbacks", _words_for(listed), line, {"turnbacks": listed}, turnbacks)


def _own_turnbacks(line: Line) -> list[str]:
    """The words that would add each of the turnbacks that the line has."""
    return [
        with_turnbacks(line, (column, direction)).words
        for column, station in enumerate(line.stations)
        for direction in station.turns_to
    ]


def _words_for(turnbacks: Sequence[dict[str, str]]) -> str:
    places = " and ".join(f"{each['station']} ({each['turns_to']})" for each in turnbacks)
    return f"{'A turnback' if len(turnbacks) == 1 else 'Turnbacks'} at {places}"


def _turnbacks(line: Line) -> Iterator[Change]:
    """One more turnback, wherever that could allow a new connection."""
    times, track = line.timetable, line.track
    for site in dict.fromkeys(track.sites.tolist()):
        station = line.stations[site]
        listings = track.columns_of(site)
        goes_through = (times.following[:, listings] >= 0) & (times.preceding[:, listings] >= 0)
        runs_both_ways = len(set(times.down)) + track.has_repeats > 1
        if (station.run_on or goes_through.any()) and runs_both_ways:
            for direction in DIRECTIONS:
                if direction not in station.turns_to:
                    yield with_turnbacks(line, (site, direction))


def _turnarounds(line: Line) -> Iterator[Change]:
    windows = [line.turnaround_at(s) for s in range(len(line.stations))]
    for seconds in _QUICKER:
        if seconds < max(window.min for window in windows):
            yield _with_windows(line, f"Every least turnaround {seconds} s shorter", -seconds, 0)
    yield _with_windows(line, f"Every least turnaround {_SLOWER} s longer", _SLOWER, 0)
    yield _with_windows(
        line, f"Every longest turnaround {_LONGER_STAND} s longer", 0, _LONGER_STAND
    )


def _tracks(line: Line) -> Iterator[Change]:
    """One more track, at each station where they can run out."""
    problem = Problem(line)
    for quota in problem.tracks:
        site = int(line.track.sites[problem.station[quota.users[0]]])
        name = line.stations[site].name
        tracks = quota.most + 1
        changed = _with_station(line, site, tracks=tracks)
        yield Change(
            "tracks", f"{tracks} tracks at {name}", changed, {"station": name, "tracks": tracks}
        )


def _frequency(line: Line) -> Iterator[Change]:
    """The next looser rule: 3 of 4 becomes 2 of 3, and 1 of 2 becomes 1 of 3."""

    def looser(at_least: int, of: int) -> Frequency:
        if at_least > 1:
            return Frequency(at_least - 1, of - 1 if of > at_least else of)
        return Frequency(at_least, of + 1)

    rules = FrequencyRules(*(looser(*rule) for rule in line.frequency))
    if any(station.turns_to for station in line.stations) and any(rule.at_least for rule in rules):
        words = " or ".join(dict.fromkeys(f"{at_least} of any {of}" for at_least, of in rules))
        details = {"frequency": {end: rule._asdict() for end, rule in rules._asdict().items()}}
        yield Change(
            "frequency", f"Only {words} trains must run", replace(line, frequency=rules), details
        )


def _with_station(line: Line, site: int, **keys: Any) -> Line:
    own = line.track.columns_of(site)
    stations = (
        replace(s, **keys) if column in own else s for column, s in enumerate(line.stations)
    )
    return _same_trains(line, stations=tuple(stations))


def _with_windows(line: Line, words: str, least: int, longest: int) -> Change:
    def moved(window: Range) -> Range:
        shortest = max(window.min + least, 0)
        return Range(shortest, max(window.max + longest, shortest))

    stations = (replace(s, turnaround=s.turnaround and moved(s.turnaround)) for s in line.stations)
    changed = _same_trains(line, stations=tuple(stations), turnaround=moved(line.turnaround))
    details = {"least_change": least, "longest_change": longest}
    return Change("turnaround", words, changed, details)


def _same_trains(line: Line, **keys: Any) -> Line:
    """The line with these fields replaced, keeping its cached timetable and track."""
    changed = replace(line, **keys)
    vars(changed).update(timetable=line.timetable, track=line.track)
    return changed


_KINDS = (_turnbacks, _turnarounds, _tracks, _frequency)
