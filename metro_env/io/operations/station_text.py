"""Find a line's station in what somebody typed, such as ``UNION STATION TO KING``."""

import re

from metro_env.io.demand.stations import StationLookup
from metro_env.messages import folded
from metro_env.model.line import Line

_FILLERS = {"station", "stn", "sta"}
_SHORT_FORMS = {"center": "ctr", "centre": "ctr", "saint": "st", "street": "st", "square": "sq"}
# After a name, these make it another station's: Dundas West is not Dundas.
_OTHER_STATION = {"north", "south", "east", "west"}


class StationText:
    """Gives the line's own name for a station, or None."""

    def __init__(self, line: Line) -> None:
        self._lookup = StationLookup(line, {}, None)
        self._by_words: dict[tuple[str, ...], str] = {}
        for name in self._lookup.names:
            self._by_words.setdefault(_words(name), name)
        # "Finch (Subway)" is also "Finch", unless another station is.
        bare = [(_words(re.sub(r"\(.*?\)", " ", name)), name) for name in self._lookup.names]
        for words, name in bare:
            if sum(words == other for other, _ in bare) == 1:
                self._by_words.setdefault(words, name)
        self._by_words.pop((), None)
        self._longest = max(map(len, self._by_words), default=0)

    def named(self, text: str) -> str | None:
        """The station that the whole text names, by its name or by a stop's id."""
        station = self._lookup.get(text)
        return self._by_words.get(_words(text)) if station is None else self._lookup.names[station]

    def mentioned(self, text: str) -> str | None:
        """The first station that the text mentions."""
        if station := self.named(text):
            return station
        words = _words(text)
        for start in range(len(words)):
            for end in range(min(start + self._longest, len(words)), start, -1):
                station = self._by_words.get(words[start:end])
                if station and not _OTHER_STATION.intersection(words[end : end + 1]):
                    return station
        return None


def _words(text: str) -> tuple[str, ...]:
    words = re.findall(r"[^\W_]+", re.sub("['\u2019]", "", folded(text[:200])))
    return tuple(_SHORT_FORMS.get(word, word) for word in words if word not in _FILLERS)
