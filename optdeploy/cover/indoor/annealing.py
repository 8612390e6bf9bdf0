"""SABC (Algorithm 1) and its layoff form."""

import math
from collections.abc import Callable
from typing import Annotated

from pydantic import Field

from optdeploy.core.instance import Instance
from optdeploy.core.jit import lean_kernel
from optdeploy.core.random import below, uniform
from optdeploy.core.run import Run
from optdeploy.core.types import Ints
from optdeploy.cover.indoor.state import (
    Candidates,
    Deployment,
    Neighbours,
    OverlapOffset,
    Rounds,
    fitness,
    fitness_after,
    flip,
    keep_if_fitter,
    setting,
)


def _method(summary: str, *, layoff: bool) -> Callable[..., None]:
    def method(
        instance: Instance,
        run: Run,
        *,
        iterations: Rounds = 1000,
        neighbours: Neighbours = None,
        temperature: Annotated[
            float, Field(gt=0, description="at the start, as a share of the fitness")
        ] = 0.1,
        cooling: Annotated[
            float, Field(gt=0, le=1, description="the temperature's factor per iteration")
        ] = 0.99,
        overlap_offset: OverlapOffset = 1.0,
    ) -> None:
        with setting(instance, run, overlap_offset, layoff=layoff) as problem:
            candidates, _, stream, best = problem
            state, done = problem.deployment(), 0
            per_iteration, trials = problem.trials(iterations, neighbours)
            try:
                for count in run.slices(trials):
                    _anneal(candidates, state, best, stream, temperature, cooling, per_iteration, done, count)
                    done += count
            finally:
                keep_if_fitter(candidates, best, state)

    method.__doc__ = summary
    return method


sabc = _method("Simulated annealing on coverage per overlap; may leave sensors uncovered.", layoff=False)
lsabc = _method("Simulated annealing that lays off chargers and keeps every sensor covered.", layoff=True)


@lean_kernel
def _anneal(
    candidates: Candidates,
    state: Deployment,
    best: Deployment,
    stream: Ints,
    temperature: float,
    cooling: float,
    per_iteration: int,
    done: int,
    count: int,
) -> None:
    for trial in range(done, done + count):
        candidate = below(stream, len(state.deployed))
        now, then = fitness(candidates, state), fitness_after(candidates, state, candidate)
        if then >= now:
            flip(candidates, state, candidate)
        elif then >= 0:
            heat = temperature * cooling ** float(trial // per_iteration)
            if uniform(stream) < math.exp((then - now) / (now * heat)):
                keep_if_fitter(candidates, best, state)
                flip(candidates, state, candidate)
