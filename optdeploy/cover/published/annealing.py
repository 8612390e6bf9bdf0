"""SABC (Algorithm 1) and its layoff form."""

import math
from typing import Annotated, Any

from pydantic import Field

from optdeploy.core import Instance, Ints, Run, counters, lean_kernel, uniform
from .state import (
    Candidates,
    Deployment,
    Neighbours,
    Offset,
    Redeploy,
    Redraw,
    Rounds,
    deploying,
    draw,
    fitness,
    fitness_after,
    flip,
    keep_if_fitter,
)

Temperature = Annotated[float, Field(gt=0, description="at the start, as a share of the fitness")]
Cooling = Annotated[float, Field(gt=0, le=1, description="the temperature's factor per iteration")]


def anneal(
    layoff: bool,
    instance: Instance,
    run: Run,
    *,
    iterations: Rounds = 1000,
    neighbours: Neighbours = None,
    temperature: Temperature = 0.1,
    cooling: Cooling = 0.99,
    overlap_offset: Offset = 1.0,
    redeploy: Redeploy = True,
    redraw: Redraw = False,
) -> None:
    with deploying(instance, run, overlap_offset, layoff, redeploy, redraw) as problem:
        candidates, _, stream, best = problem
        state = problem.deployment()
        per_iteration, trials = problem.trials(iterations, neighbours)
        schedule = counters(
            first=float(temperature), cooling=float(cooling), per_iteration=per_iteration, trials=0
        )
        try:
            for count in run.slices(trials):
                _try(candidates, state, best, stream, schedule, count)
        finally:
            keep_if_fitter(candidates, best, state)


@lean_kernel
def _try(
    candidates: Candidates, state: Deployment, best: Deployment, stream: Ints, schedule: Any, count: int
) -> None:
    for trial in range(schedule.trials, schedule.trials + count):
        candidate = draw(candidates, state, stream)
        if candidate < 0:
            break
        now, then = fitness(candidates, state), fitness_after(candidates, state, candidate)
        if then >= now:
            flip(candidates, state, candidate)
        elif then >= 0:
            temperature = schedule.first * schedule.cooling ** float(trial // schedule.per_iteration)
            if uniform(stream) < math.exp((then - now) / (now * temperature)):
                keep_if_fitter(candidates, best, state)
                flip(candidates, state, candidate)
    schedule.trials += count
