"""Decorators that compile kernels with numba.

A cached kernel is rebuilt when its own file changes, but not when a kernel that it calls from another
file does. After editing a shared kernel, delete the `__pycache__` folders.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable, so every process compiles for itself
        return numba.njit(**options)(function)


def kernel(function: F) -> F:
    """Compile on first use, cache on disk, and release the GIL."""
    return _compile(function)


def lean_kernel(function: F) -> F:
    """A kernel that neither creates nor returns arrays, and so skips reference counting."""
    return _compile(function, _nrt=False)


def inner_kernel(function: F) -> F:
    """A lean kernel for other kernels to call. It compiles sooner, and from Python it runs uncompiled."""
    options = {"_nrt": False, "error_model": "numpy", "fastmath": {"reassoc", "nsz"}}
    return numba.extending.register_jitable(**options)(function)
