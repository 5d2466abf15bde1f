"""The four ways in which a function is handed to Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from metro_env.compiling.caching import cached

_Function = TypeVar("_Function", bound=Callable[..., Any])

# No reference counts, which would cost more than the rules do, and no wrappers to compile.
_INNER: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def entry(function: _Function) -> _Function:
    """Compile a function that Python calls, and keep its machine code on disk."""
    return cast(_Function, cached(function, no_cfunc_wrapper=True))


def kernel(function: _Function) -> _Function:
    """Compile a function that only compiled code calls, and that allocates nothing."""
    return cast(_Function, numba.njit(**_INNER)(function))


def inlined(function: _Function) -> _Function:
    """A kernel that is called once per train, where passing the arrays would cost the most."""
    return cast(_Function, numba.njit(forceinline=True, **_INNER)(function))


def spliced(function: _Function) -> _Function:
    """A function that is pasted into its compiled callers.

    Each compiled layer has all the layers below it optimized again, so the upper ones are spliced.
    """
    return cast(_Function, numba.njit(inline="always")(function))
