"""Decorators that compile kernels with numba."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np

from .kernel_cache import cached_njit

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first use, cache on disk, and release the GIL."""
    return _compile(function)


def lean_kernel(function: F) -> F:
    """A kernel that neither creates nor returns arrays, and so skips reference counting."""
    return _compile(function, _nrt=False)


def inner_kernel(function: F, inline: bool = False) -> F:
    """A lean kernel for other kernels to call. It compiles sooner, and from Python it runs uncompiled."""
    options = {"_nrt": False, "error_model": "numpy", "fastmath": {"reassoc", "nsz"}}
    return numba.extending.register_jitable(forceinline=inline, **options)(function)


def inline_kernel(function: F) -> F:
    """An inner kernel that is copied into its callers, where passing its state costs more than its work."""
    return inner_kernel(function, inline=True)


def counters(**values: float) -> Any:
    """Named numbers that kernels change in place, as in `state.counters.steps += 1`. Each keeps its type."""
    layout = np.dtype([(name, np.asarray(value).dtype) for name, value in values.items()], align=True)
    return np.array([tuple(values.values())], layout).view(np.recarray)[0]


def _compile(function: F, **options: Any) -> F:
    # Unless it is stated, numba takes `fastmath` from whichever caller is compiled first.
    return cached_njit(function, nogil=True, error_model="numpy", fastmath=False, **options)
