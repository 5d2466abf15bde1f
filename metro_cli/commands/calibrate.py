"""``metro calibrate``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from metro_cli.common import options
from metro_cli.common.output import note, print_json, print_table, say

if TYPE_CHECKING:
    from agents.studies.calibration.study import Calibration


def command(
    line: Annotated[
        str, typer.Argument(metavar="LINE", help="A line file, a built-in name, or a plan file.")
    ],
    actuals: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Actual stop times: TIDES stop_visits, or a plain table."
        ),
    ] = None,
    delay_log: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A row for each delay: its date and minutes."),
    ] = None,
    log_line: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="What the log calls this line, if unclear. Repeat."),
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The files' code page, if it is not UTF-8.")
    ] = None,
    days: Annotated[
        int, typer.Option(min=1, max=1000, metavar="N", help="Simulated days to compare with.")
    ] = 100,
    seed: options.SeedOption = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The conditions file, .toml.")
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Measure the conditions of simulated days from real ones. See docs/calibration.md."""
    from agents import calibrate
    from agents.evaluation.results.base import require_suffix
    from metro_cli.common.paths import require_writable
    from metro_cli.common.valid_plan import load_valid_plan

    if out:
        require_suffix(out, (".toml",))
        require_writable(out, [line, actuals or "", delay_log or ""])
    calibration = calibrate(
        load_valid_plan(Path(line), None) if line.lower().endswith(".json") else line,
        actuals=actuals,
        delay_log=delay_log,
        log_lines=log_line or (),
        encoding=encoding,
        days=days,
        seed=seed,
    )
    if as_json:
        print_json(calibration.as_json())
    else:
        _print_calibration(calibration)
    if out:
        calibration.save(out)
        note(f"Wrote {out}")


def _print_calibration(calibration: "Calibration") -> None:
    for text in calibration.notes:
        say(text)
    say()
    rows = [(figure.label, *figure.in_words()) for figure in calibration.figures]
    headings = ("Figure", "Real", "Simulated", "9 simulated days in 10")
    columns = 4 if any(row[3] for row in rows) else 3
    title = f"{calibration.line}: real days beside simulated ones"
    print_table(headings[:columns], [row[:columns] for row in rows], title)
    say()
    say(f"Measured: {', '.join(calibration.measured)}. The rest are the defaults.")
