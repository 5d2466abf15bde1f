"""The parts of an input error: where it is, and what was probably meant."""

import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

from metro_env.errors import InputError

_MOST_LISTED = 14


@contextmanager
def at(place: object) -> Iterator[None]:
    """Put a file, key or row in front of any input error raised in the block."""
    try:
        yield
    except InputError as error:
        error.args = (f"{place}: {error}",)
        raise


def tidied(name: str) -> str:
    """One spelling for what looks the same: accents joined, and plain spaces."""
    return unicodedata.normalize("NFC", name).replace("\N{NO-BREAK SPACE}", " ").strip()


def folded(name: str) -> str:
    """A name without the differences that a reader would not notice."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def shown(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 70 else f"{text[:67]}..."


def listed(names: Iterable[str], most: int = _MOST_LISTED) -> str:
    every = list(names)
    rest = f" and {len(every) - most} more" if len(every) > most else ""
    return ", ".join(every[:most]) + rest


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among ``known``, with the nearest one that is."""
    by_folded = {folded(choice): choice for choice in known}
    if close := get_close_matches(folded(name)[:200], by_folded, n=1):
        mend = f"did you mean {by_folded[close[0]]!r}?"
    else:
        mend = f"choose from {listed(by_folded.values())}" if by_folded else "there are none"
    return InputError(f"unknown {kind} {shown(name)}; {mend}")


class Names:
    """Finds a name's position, whatever its letter case and spacing."""

    def __init__(self, kind: str, names: Iterable[str]) -> None:
        self.kind = kind
        self.names = tuple(names)
        self._positions: dict[str, int] = {}
        for position, name in enumerate(self.names):
            if self._positions.setdefault(folded(name), position) != position:
                raise InputError(f"two {kind}s are named {name!r}; rename one")

    def get(self, name: str) -> int | None:
        return self._positions.get(folded(name))

    def index(self, name: str) -> int:
        position = self.get(name)
        if position is None:
            raise unknown(self.kind, name, self.names)
        return position
