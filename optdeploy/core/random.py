"""Random numbers inside kernels (SplitMix64).

The state is an array that the caller owns, so a search draws the same numbers however its iterations
are cut into slices and whichever thread runs it.
"""

import numpy as np

from .jit import lean_kernel
from .types import Ints


def new_stream(rng: np.random.Generator) -> Ints:
    return rng.integers(0, 2**63, 1).astype(np.uint64)


@lean_kernel
def uniform(stream: Ints) -> float:
    """A number in [0, 1)."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = stream[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@lean_kernel
def randint(stream: Ints, count: int) -> int:
    """An integer in [0, count)."""
    return int(uniform(stream) * count)


@lean_kernel
def shuffle(stream: Ints, items: Ints, count: int) -> None:
    """Put the first `count` items in random order."""
    for last in range(count - 1, 0, -1):
        other = randint(stream, last + 1)
        items[last], items[other] = items[other], items[last]
