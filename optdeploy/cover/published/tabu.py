"""TSBC (Algorithm 2) and its layoff form."""

from typing import Annotated

import numpy as np
from pydantic import Field

from optdeploy.core import Instance, Ints, Run, lean_kernel
from .state import (
    Candidates,
    Deployment,
    Neighbours,
    Offset,
    Redeploy,
    Redraw,
    Rounds,
    copy_into,
    deploying,
    draw,
    fitness,
    fitness_after,
    flip,
)


def tabu_search(
    layoff: bool,
    instance: Instance,
    run: Run,
    *,
    iterations: Rounds = 1000,
    neighbours: Neighbours = None,
    tabu_length: Annotated[int, Field(ge=1, le=10**6, description="solutions remembered")] = 7,
    overlap_offset: Offset = 1.0,
    redeploy: Redeploy = True,
    redraw: Redraw = False,
) -> None:
    with deploying(instance, run, overlap_offset, layoff, redeploy, redraw) as problem:
        candidates, _, stream, state = problem
        copy_into(state, problem.deployment())
        # A solution is remembered as the exclusive or of a random key for each bit flipped so far.
        keys = run.rng.integers(1, 2**63, len(state.deployed))
        tabu, newest = np.zeros(tabu_length, np.int64), 0
        for count in run.slices(problem.trials(iterations, neighbours)[1]):
            newest = _walk(candidates, state, stream, keys, tabu, newest, count)


@lean_kernel
def _walk(
    candidates: Candidates, state: Deployment, stream: Ints, keys: Ints, tabu: Ints, newest: int, count: int
) -> int:
    for _ in range(count):
        candidate = draw(candidates, state, stream)
        if candidate < 0:
            break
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
