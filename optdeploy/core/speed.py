"""The speed of this machine, measured once, so that no constant has to assume it.

Work that cannot be interrupted is estimated in units. A unit is the time that sorting takes for each of
ten thousand random numbers.
"""

from functools import cache
from timeit import repeat

import numpy as np

SORTED_NUMBERS = 10_000  # which take about a millisecond
TRIALS = 5  # the quickest counts, since another process may hold up any one of them


@cache
def seconds_per_unit() -> float:
    numbers = np.random.default_rng(0).random(SORTED_NUMBERS)
    # The stable sort uses no vector instructions, and neither do most of our loops.
    return min(repeat(lambda: numbers.argsort(kind="stable"), number=1, repeat=TRIALS)) / SORTED_NUMBERS


def seconds_for(work: float) -> float:
    return work * seconds_per_unit()
