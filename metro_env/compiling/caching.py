"""Keep machine code on disk under a key of all the sources that went into it.

Numba's own key is the one file that holds the function. After an upgrade or an edit of a kernel
that it calls, it would go on running the old code.
"""

import gc
import hashlib
import logging
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from ((?:metro_env|exact)\.[\w.]+) import", re.MULTILINE)


def cached(function: Callable[..., Any], **options: Any) -> Any:
    """Where no folder can be written, it is compiled anew in each process."""
    stem = function.__qualname__
    function.__qualname__ = f"{stem}_{source_key(function.__module__)}"  # names its files
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        dispatcher = numba.njit(**options)(function)
    _NOTICE.stems[dispatcher] = stem
    return dispatcher


@cache
def source_key(module: str) -> str:
    """Of a module, and all of this product's that it imports, directly or not."""
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) not in sources:
            sources[name] = _source(name)
            waiting += (found.decode() for found in _IMPORT.findall(sources[name]))
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()[:12]


@cache
def _source(module: str) -> bytes:
    path = _ROOT.joinpath(*module.split("."))
    return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_bytes()


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once that there will be a wait, and clears away the code that is being replaced."""

    def __init__(self) -> None:
        self.stems: dict[Any, str] = {}
        self._was_said = False

    def on_start(self, happening: Any) -> None:
        dispatcher = happening.data["dispatcher"]
        if dispatcher not in self.stems:
            return
        folder, function = dispatcher.stats.cache_path, dispatcher.py_func
        if not self._was_said:
            self._was_said = True
            again = "each time, as no folder can be written; NUMBA_CACHE_DIR names one"
            logging.getLogger("metro_env").warning(
                "metro-env is compiling its kernels, which takes some seconds and happens %s",
                "once" if folder else again,
            )
        module = function.__module__.rpartition(".")[2]
        for path in Path(folder).glob(f"{module}.{self.stems[dispatcher]}[-_]*") if folder else ():
            is_own = re.search(rf"\.{self.stems[dispatcher]}(_[0-9a-f]{{12}})?-", path.name)
            if is_own and function.__qualname__ not in path.name:
                with suppress(OSError):
                    path.unlink()

    def on_end(self, happening: Any) -> None:
        pass


_NOTICE = _Notice()
event.register("numba:compile", _NOTICE)


class _Unswept(event.Listener):  # type: ignore[misc]
    """Pauses the garbage collector, whose sweeps take a fifteenth of the compiler's time."""

    def __init__(self) -> None:
        self._paused_for: Any = None

    def on_start(self, happening: Any) -> None:
        if happening.data["dispatcher"] in _NOTICE.stems and gc.isenabled():
            self._paused_for = happening.data
            gc.disable()

    def on_end(self, happening: Any) -> None:
        if happening.data is self._paused_for:
            self._paused_for = None
            gc.enable()


event.register("numba:compile", _Unswept())
