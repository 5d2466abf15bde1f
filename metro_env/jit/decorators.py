"""The decorators that hand a function to Numba.

An *entry* is a compiled function that Python calls. Only compiled code calls a *kernel*.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from metro_env.jit.cache import compile_with_cache

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Code that allocates no arrays needs no reference counts, which would cost more than its own work.
_NO_ALLOCATION: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_KERNEL: dict[str, Any] = {**_NO_ALLOCATION, "no_cpython_wrapper": True}


def entry(function: _Function) -> _Function:
    """Compile a function that Python calls, and keep its machine code on disk."""
    return cast(_Function, compile_with_cache(function, no_cfunc_wrapper=True))


def entry_without_allocation(function: _Function) -> _Function:
    """Compile an entry that allocates no arrays, and so runs faster."""
    return cast(_Function, compile_with_cache(function, **_NO_ALLOCATION))


def entry_for_threads(function: _Function) -> _Function:
    """Compile an entry that lets other threads run meanwhile."""
    return cast(_Function, compile_with_cache(function, no_cfunc_wrapper=True, nogil=True))


def entry_for_threads_without_allocation(function: _Function) -> _Function:
    """Compile an entry that is both of those."""
    return cast(_Function, compile_with_cache(function, nogil=True, **_NO_ALLOCATION))


def kernel(function: _Function) -> _Function:
    """Compile a function that only compiled code calls, and that allocates no arrays."""
    return cast(_Function, _for_any_integer(numba.njit(**_KERNEL)(function)))


def llvm_inline(function: _Function) -> _Function:
    """Compile a kernel that LLVM copies into its callers.

    This suits a small one that is called often, where passing the arrays would cost the most.
    """
    return cast(_Function, _for_any_integer(numba.njit(forceinline=True, **_KERNEL)(function)))


def numba_inline(function: _Function) -> _Function:
    """Have Numba copy a function into its compiled callers, before anything is compiled.

    This saves compiling time near the top of a chain of calls, since each compiled level has all
    the levels below it optimized again.
    """
    return cast(_Function, numba.njit(inline="always")(function))


def _for_any_integer(compiled: Any) -> Any:
    """Have a kernel compiled once, and not again for each width of integer and each constant."""
    if numba.config.DISABLE_JIT:
        return compiled
    template_for = compiled.get_call_template

    def widened(kind: Any) -> Any:
        if isinstance(kind, numba.types.Integer) and kind.signed:
            return numba.types.int64
        return numba.types.boolean if isinstance(kind, numba.types.Boolean) else kind

    compiled.get_call_template = lambda args, named: template_for(tuple(map(widened, args)), named)
    return compiled
