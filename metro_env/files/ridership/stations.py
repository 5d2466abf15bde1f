"""From the names in a demand table to a line's stations."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from difflib import SequenceMatcher

from metro_env.messages import Names, at, folded, listed, unknown

ELSEWHERE = -1
_NEAR, _NEAR_IF_UNUSED = 0.85, 0.6  # as difflib rates two names


def match_stations(
    given: Collection[str], stations: Names, renamed: Mapping[str, str], interchange: str | None
) -> tuple[dict[str, int], set[str]]:
    """Each name's station or ``ELSEWHERE``, and the names that are no station of the line."""
    known = {folded(name) for name in given}
    targets = {}
    for name, target in renamed.items():
        with at(f"station {name}={target}"):
            if folded(name) not in known:
                raise unknown("name in the table", name, given)
            targets[folded(name)] = stations.index(target)
    with at("interchange"):
        other = ELSEWHERE if interchange is None else stations.index(interchange)
    found = {name: targets.get(folded(name), stations.get(name)) for name in given}
    strangers = {name for name, station in found.items() if station is None}
    return {name: other if own is None else own for name, own in found.items()}, strangers


def station_notes(
    strangers: Counter[str], unused: Collection[str], stations: Names, fate: str
) -> Iterator[str]:
    """``strangers`` has each one's passengers, and ``unused`` are stations that no row names."""
    likeness = {(name, own): _likeness(name, own) for name in strangers for own in stations.names}
    likest = {own: max((likeness[name, own] for name in strangers), default=0) for own in unused}
    for name, passengers in strangers.most_common():
        rated = [(likeness[name, own], own) for own in stations.names]
        near = [
            (r, own) for r, own in rated if r >= _NEAR or r == likest.get(own, 0) >= _NEAR_IF_UNUSED
        ]
        if near:
            yield (
                f"{name!r}, with {passengers:,.0f} passengers, is no station of the line, and was "
                f"{fate}. Did you mean {max(near)[1]!r}? Then give "
                f'--demand-station "{name}={max(near)[1]}".'
            )
    if unused and 2 * len(unused) < len(stations.names):
        yield f"no row names {listed(unused, 5)}."


def _likeness(one: str, other: str) -> float:
    words = [set(re.findall(r"\w+", folded(name))) for name in (one, other)]
    is_within = min(words, key=len) and (words[0] <= words[1] or words[1] <= words[0])
    return max(SequenceMatcher(None, folded(one), folded(other)).ratio(), 0.8 * bool(is_within))
