"""The ``metro`` command."""

from metro_cli.app import main

__all__ = ["main"]
