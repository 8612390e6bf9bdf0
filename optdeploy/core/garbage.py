"""Python's garbage collector."""

import gc


def collect_less_often() -> None:
    """In a process of our own. Imports, models and numba allocate millions of objects that are no garbage."""
    gc.set_threshold(50_000)
