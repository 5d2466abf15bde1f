"""A line's ways, with the spans that their trains may run and the zones that those make."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, groupby, pairwise

from metro_env.errors import InputError
from metro_env.model.line import Line
from metro_env.model.timetable import DIRECTIONS, Direction

Path = tuple[int, ...]  # stations in running order

_USUAL_SHARE = 0.05  # where fewer of a way's trains start or end, no new one does


@dataclass(frozen=True)
class Way:
    """The trains of one direction on one piece of track, which is straight or has branches."""

    direction: Direction
    trains: tuple[int, ...]  # the published ones
    choices: tuple[Path, ...]  # the spans for new trains; first, the one that is run the most
    spans: tuple[Path, ...]  # those, and then the other published ones

    @cached_property
    def sections(self) -> list[tuple[int, int]]:
        return list(dict.fromkeys(section for span in self.spans for section in pairwise(span)))

    @cached_property
    def stations(self) -> list[int]:
        """In running order."""
        return sorted({s for span in self.spans for s in span}, reverse=self.direction == "up")

    @cached_property
    def zones(self) -> list[Path]:
        covering = {
            section: [section in pairwise(span) for span in self.spans] for section in self.sections
        }
        zones = []
        for span in self.spans:
            for _, run in groupby(pairwise(span), key=covering.get):
                entries, exits = zip(*run, strict=True)
                zones.append((*entries, exits[-1]))
        return list(dict.fromkeys(zones))

    def zones_on(self, path: Sequence[int]) -> tuple[int, ...]:
        """The zones of which a path runs any part."""
        return tuple(dict.fromkeys(self._zone_of[section] for section in pairwise(path)))

    @cached_property
    def _zone_of(self) -> dict[tuple[int, int], int]:
        return {section: z for z, zone in enumerate(self.zones) for section in pairwise(zone)}


def find_ways(line: Line) -> list[Way]:
    """Raises ``InputError``, which names the shape, unless the line is straight or has branches."""
    require_no_repeats(line)
    times = line.timetable
    paths = [tuple(times.span(train)) for train in range(len(times))]
    ways = []
    for direction in DIRECTIONS:
        own = [train for train in range(len(times)) if times.direction(train) == direction]
        for piece in pieces_of({paths[train] for train in own}):
            trains = tuple(train for train in own if paths[train][0] in piece)
            way = _way(line, direction, trains, Counter(paths[train] for train in trains))
            if len(way.sections) >= len(piece):
                raise _wrong_shape(line, "branches that part and meet again")
            ways.append(way)
    return ways


def require_no_repeats(line: Line) -> None:
    if line.track.has_repeats:
        raise _wrong_shape(line, str(line.track.shape))


def _wrong_shape(line: Line, shape: str) -> InputError:
    return InputError(
        f"{line.name} has {shape}, and a design is only for straight lines and branches; "
        "metro solve plans the timetable that it has"
    )


def pieces_of(paths: Collection[Sequence[int]]) -> list[set[int]]:
    """The sets of stations that these paths join, in the line's order."""
    pieces: list[set[int]] = []
    for path in paths:
        touched = [piece for piece in pieces if not piece.isdisjoint(path)]
        pieces = [piece for piece in pieces if piece not in touched] + [set(path).union(*touched)]
    return sorted(pieces, key=min)


def _way(line: Line, direction: Direction, trains: tuple[int, ...], uses: Counter[Path]) -> Way:
    published = sorted(uses, key=lambda path: -uses[path] * (len(path) - 1))
    usual = [path for path in published if uses[path] >= _USUAL_SHARE * len(trains)]
    choices = list(dict.fromkeys([*usual, *_parts(line, direction, published, usual)]))
    for path in published:  # every section needs a choice
        if set(pairwise(path)) - {section for span in choices for section in pairwise(span)}:
            choices.append(path)
    return Way(direction, trains, tuple(choices), tuple(dict.fromkeys([*choices, *published])))


def _parts(
    line: Line, direction: Direction, published: Sequence[Path], usual: Sequence[Path]
) -> Iterator[Path]:
    """The parts of the published spans that lie between terminals and turnbacks."""
    entries = {station for path in published for station in path[:-1]}
    exits = {station for path in published for station in path[1:]}
    starts = {path[0] for path in usual} | (entries - exits)
    ends = {path[-1] for path in usual} | (exits - entries)
    for station in entries | exits:
        for turns_to in line.stations[station].turns_to:
            (starts if turns_to == direction else ends).add(station)
    for path in published:
        for first, last in combinations(range(len(path)), 2):
            if path[first] in starts and path[last] in ends:
                yield path[first : last + 1]
