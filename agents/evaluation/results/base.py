"""What ``Evaluation`` and ``Simulation`` share: grouping rows, and their JSON and CSV files."""

import json
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any, Generic, Protocol, Self, TypeVar

from pydantic import create_model

from metro_env.errors import InputError
from metro_env.io.atomic import write_text
from metro_env.io.encoding import decode, read_bytes
from metro_env.io.limits import MAX_FILE_BYTES
from metro_env.io.schema import FORMAT, Entry
from metro_env.io.spreadsheet.writer import csv_text
from metro_env.messages import at

DATA_SUFFIXES = (".json", ".csv")
PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
_MAX_ERRORS_SHOWN = 10


class ResultRow(Protocol):
    @property
    def policy(self) -> str: ...
    @property
    def family(self) -> str: ...
    @property
    def error(self) -> str | None: ...


RowT = TypeVar("RowT", bound=ResultRow)
GroupT = TypeVar("GroupT", bound=Hashable)


class Results(ABC, Generic[RowT, GroupT]):
    """A table with one row for each group and case.

    A *group* is what is ranked, such as a policy, and a *case* is what it is tried on, such as a
    line. Every group has the same cases in the same order, so two are compared row by row.
    """

    rows: tuple[RowT, ...]

    @abstractmethod
    def summary(self, family: str | None = None) -> Sequence[object]:
        """One entry for each group, over all its cases or over those of one family of lines."""

    @abstractmethod
    def pairs(self, family: str | None = None) -> Sequence[object]:
        """The differences between groups, case by case."""

    def as_json(self) -> dict[str, object]:
        """The settings, the rows, their summary and their pairs, as plain data."""
        return {"format": FORMAT, **self._json_entries()}

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read the JSON that ``save`` wrote. Raises ``InputError`` if the file is not that."""
        with at(path):
            results = cls._from_json(_read_json(path))
            results._require_same_cases()
        return results

    def _groups(self, family: str | None) -> dict[GroupT, list[RowT]]:
        """The rows of each group: all of them, or those of one family."""
        groups = defaultdict(list)
        for row in self.rows:
            if family in (None, row.family):
                groups[self._group_of(row)].append(row)
        return dict(groups)

    def _require_same_cases(self) -> None:
        cases = {tuple(map(self._case_of, rows)) for rows in self._groups(None).values()}
        if len(cases) != 1:
            raise InputError("rows: every policy must have a row for each case, in the same order")

    def _save_data(self, path: str | PathLike[str], suffix: str) -> None:
        """Write everything as JSON, or the rows as CSV."""
        if suffix == ".json":
            write_text(path, self._json_text() + "\n")
        else:
            headings = ["format", *self._csv_headings()]
            cells = [(FORMAT, *self._csv_cells(row)) for row in self.rows]
            write_text(path, csv_text([headings, *cells]))

    @abstractmethod
    def _group_of(self, row: RowT) -> GroupT: ...

    @abstractmethod
    def _case_of(self, row: RowT) -> Hashable: ...

    @abstractmethod
    def _json_entries(self) -> dict[str, object]: ...

    @abstractmethod
    def _json_text(self) -> str: ...

    @classmethod
    @abstractmethod
    def _from_json(cls, data: object) -> Self: ...

    @abstractmethod
    def _csv_headings(self) -> Sequence[str]: ...

    @abstractmethod
    def _csv_cells(self, row: RowT) -> Sequence[Any]: ...


def require_suffix(path: str | PathLike[str], suffixes: Sequence[str]) -> str:
    """The path's suffix, in lower case. Raises ``InputError`` if it is not one of these."""
    suffix = Path(path).suffix.lower()
    if suffix not in suffixes:
        raise InputError(f"{path}: the name must end in one of {', '.join(suffixes)}")
    return suffix


def commonest_errors(rows: Iterable[ResultRow]) -> list[tuple[str, str, int]]:
    """The few most frequent errors, each as its policy, its text and its number of rows."""
    counts = Counter((row.policy, row.error) for row in rows if row.error)
    commonest = counts.most_common(_MAX_ERRORS_SHOWN)
    return [(policy, error, count) for (policy, error), count in commonest]


def field_names(record_class: Any) -> list[str]:
    return [field.name for field in fields(record_class)]


def schema_for(record_class: Any, **types: Any) -> Any:
    """The file schema of a dataclass, with other ``types`` for some of its fields.

    A field that is None by default may be left out.
    """
    keys: dict[str, Any] = {
        field.name: (types.get(field.name, field.type), None if field.default is None else ...)
        for field in fields(record_class)
    }
    return create_model(record_class.__name__, __base__=Entry, **keys)


def _read_json(path: str | PathLike[str]) -> object:
    try:
        return json.loads(decode(read_bytes(Path(path), MAX_FILE_BYTES)))
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error}") from None
