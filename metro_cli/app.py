"""Gathers the subcommands, and turns the product's errors into messages and exit codes."""

import atexit
import gc
import sys
import warnings
from importlib import import_module
from typing import Annotated

import typer

from metro_cli.common.output import note, say, warn

_SUBCOMMANDS = (
    "solve",
    "check",
    "compare",
    "tradeoff",
    "whatif",
    "design",
    "simulate",
    "calibrate",
    "report",
    "generate",
    "train",
    "evaluate",
    "import-gtfs",
    "export-gtfs",
    "export-tables",
    "compile",
)

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in _SUBCOMMANDS:
    _command = import_module(f"metro_cli.commands.{_name.replace('-', '_')}").command
    # Given in full, or the list of commands cuts it off.
    app.command(_name, short_help=_command.__doc__.partition(".")[0] + ".")(_command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(f"metro-env {version('metro-env')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Plan a metro line's short turns and vehicle circulations.

    Exit codes: 0 done; 1 the plan is invalid or none exists; 2 bad input; 130 interrupted.
    """


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # the process is the command's own
        # Sweeping the libraries' objects, again and again and then at exit, takes seconds.
        gc.set_threshold(100_000, 20, 20)
        atexit.register(gc.freeze)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: warn(str(message))
            app(arguments, prog_name="metro")
    except SystemExit as ending:
        if isinstance(ending.__context__ and ending.__context__.__cause__, KeyboardInterrupt):
            note("Interrupted. Any file that was not finished is left as it was.")
        raise
    except Exception as error:
        from metro_env.errors import InputError, MetroError  # late, to keep --help quick

        if not isinstance(error, MetroError):
            raise
        note(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
