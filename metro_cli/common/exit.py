"""How a planning command ends: its warnings, its files, and Ctrl-C."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from metro_cli.common.output import note

if TYPE_CHECKING:
    from exact import Result

INTERRUPTED = 130  # what shells report for Ctrl-C


def warn(warnings: Iterable[str]) -> None:
    """Print each distinct warning once."""
    for warning in dict.fromkeys(warnings):
        note(f"warning: {warning}")


def place_for(path: Path, results: Sequence["Result"]) -> Path:
    """The path to write to: ``path``, or after Ctrl-C a new name beside it if it exists.

    The file that is there may hold something better than an interrupted solve's plan.
    """
    if not (path.exists() and any(result.interrupted for result in results)):
        return path
    note(f"{path} is left as it was")
    other = path.with_stem(f"{path.stem}-interrupted")
    number = 1
    while other.exists():
        number += 1
        other = path.with_stem(f"{path.stem}-interrupted-{number}")
    return other


def _labelled_warnings(results: Sequence["Result"]) -> Iterator[str]:
    """A warning that is about some of the results only begins with which."""
    differ_in_method = len({result.method for result in results}) == len(results)
    for warning in dict.fromkeys(each for result in results for each in result.warnings):
        own = [result for result in results if warning in result.warnings]
        labels = ", ".join(r.method if differ_in_method else f"with {r.plan.vehicles}" for r in own)
        yield warning if len(own) == len(results) else f"{labels}: {warning}"


def finish(results: Sequence["Result"]) -> None:
    """Print the results' warnings, and exit with 130 if a solve was interrupted."""
    warn(_labelled_warnings(results))
    if any(result.interrupted for result in results):
        note("Interrupted: this is the best that was found so far.")
        raise typer.Exit(INTERRUPTED)
