"""TSBC (Algorithm 2) and its layoff form."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import Field

from optdeploy.core.instance import Instance
from optdeploy.core.jit import lean_kernel
from optdeploy.core.random import below
from optdeploy.core.run import Run
from optdeploy.core.types import Ints
from optdeploy.cover.indoor.state import (
    Candidates,
    Deployment,
    Neighbours,
    OverlapOffset,
    Rounds,
    copy_into,
    fitness,
    fitness_after,
    flip,
    setting,
)


def _method(summary: str, *, layoff: bool) -> Callable[..., None]:
    def method(
        instance: Instance,
        run: Run,
        *,
        iterations: Rounds = 1000,
        neighbours: Neighbours = None,
        tabu_length: Annotated[int, Field(ge=1, le=10**6, description="solutions remembered")] = 7,
        overlap_offset: OverlapOffset = 1.0,
    ) -> None:
        with setting(instance, run, overlap_offset, layoff=layoff) as problem:
            candidates, _, stream, state = problem
            copy_into(state, problem.deployment())
            # A solution is remembered as the exclusive or of a random key for each bit flipped so far.
            keys = run.rng.integers(1, 2**63, len(state.deployed))
            tabu, newest = np.zeros(tabu_length, np.int64), 0
            for count in run.slices(problem.trials(iterations, neighbours)[1]):
                newest = _walk(candidates, state, stream, keys, tabu, newest, count)

    method.__doc__ = summary
    return method


tsbc = _method("Tabu search on coverage per overlap; may leave sensors uncovered.", layoff=False)
ltsbc = _method("Tabu search that lays off chargers and keeps every sensor covered.", layoff=True)


@lean_kernel
def _walk(
    candidates: Candidates, state: Deployment, stream: Ints, keys: Ints, tabu: Ints, newest: int, count: int
) -> int:
    for _ in range(count):
        candidate = below(stream, len(state.deployed))
        if fitness_after(candidates, state, candidate) < fitness(candidates, state):
            continue
        key = tabu[newest] ^ keys[candidate]
        for remembered in tabu:
            if remembered == key:
                break
        else:
            flip(candidates, state, candidate)
            newest = (newest + 1) % len(tabu)
            tabu[newest] = key
    return newest
