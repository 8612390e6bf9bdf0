"""ACOBC (Algorithm 4) and its layoff form."""

from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from optdeploy.core.instance import Instance
from optdeploy.core.jit import lean_kernel
from optdeploy.core.random import uniform
from optdeploy.core.run import Run
from optdeploy.core.types import Floats, Ints
from optdeploy.cover.indoor.state import (
    COVERED,
    Candidates,
    Deployment,
    OverlapOffset,
    Rounds,
    copy_into,
    fitness,
    fitness_after,
    flip,
    keep_if_fitter,
    setting,
)


class Colony(NamedTuple):
    ants: int
    alpha: float
    evaporation: float
    deposit: float
    visibility: Floats  # (1 / overlap)^β
    pheromone: Floats
    appeal: Floats  # the numerator of equation 9
    tree: Floats  # sums of the appeal of the positions that the ant has yet to visit


def _method(summary: str, *, layoff: bool) -> Callable[..., None]:
    def method(
        instance: Instance,
        run: Run,
        *,
        iterations: Rounds = 1000,
        ants: Annotated[int, Field(ge=1, description="ants per iteration")] = 10,
        alpha: Annotated[float, Field(ge=0, le=10, description="the weight of the pheromone")] = 1.0,
        beta: Annotated[float, Field(ge=0, le=10, description="the weight of the overlap")] = 1.0,
        evaporation: Annotated[float, Field(gt=0, lt=1, description="pheromone lost per iteration")] = 0.1,
        deposit: Annotated[
            float, Field(ge=0, le=100, description="pheromone left by an ant; it starts at 1")
        ] = 0.1,
        overlap_offset: OverlapOffset = 1.0,
    ) -> None:
        with setting(instance, run, overlap_offset, layoff=layoff) as problem:
            candidates, empty, stream, best = problem
            size = len(empty.deployed)
            # A position's overlap: how often other candidates cover the sensors that it covers.
            others = np.bincount(candidates.rows, minlength=len(empty.load))[candidates.rows] - 1
            overlap = np.diff(np.r_[0, np.cumsum(others)][candidates.starts])
            visibility = (overlap_offset + overlap) ** -float(beta)
            tables = visibility, np.ones(size), visibility.copy(), np.zeros(2 * size)
            colony = Colony(ants, float(alpha), evaporation, float(deposit), *tables)
            base, ant, leader = (problem.deployment(best.deployed) for _ in range(3))
            done = 0
            for count in run.slices(iterations * ants * bool(size)):
                _march(candidates, colony, base, ant, leader, best, stream, done, count)
                done += count

    method.__doc__ = summary
    return method


acobc = _method(
    "Ants deploy chargers while coverage per overlap rises; may leave sensors uncovered.", layoff=False
)
lacobc = _method("Ants choose the chargers to lay off, and keep every sensor covered.", layoff=True)


@lean_kernel
def _march(
    candidates: Candidates,
    colony: Colony,
    base: Deployment,
    ant: Deployment,
    leader: Deployment,
    best: Deployment,
    stream: Ints,
    done: int,
    count: int,
) -> None:
    """Ants set out from `base`: nothing deployed, or in the layoff form what the last iteration left."""
    for number in range(done, done + count):
        copy_into(ant, base)
        _walk(candidates, colony, ant, stream)
        keep_if_fitter(candidates, best, ant)
        if number % colony.ants == 0 or fitness(candidates, ant) > fitness(candidates, leader):
            copy_into(leader, ant)
        if (number + 1) % colony.ants == 0:
            for position in range(len(ant.deployed)):
                left = max((1 - colony.evaporation) * colony.pheromone[position], 1e-12)
                _mark(
                    colony,
                    position,
                    left + colony.deposit * (leader.deployed[position] != base.deployed[position]),
                )
            if candidates.layoff:
                copy_into(base, leader)


@lean_kernel
def _mark(colony: Colony, position: int, pheromone: float) -> None:
    colony.pheromone[position] = pheromone
    colony.appeal[position] = colony.visibility[position] * (
        pheromone if colony.alpha == 1 else pheromone**colony.alpha
    )


@lean_kernel
def _walk(candidates: Candidates, colony: Colony, ant: Deployment, stream: Ints) -> None:
    """Visit as many positions as there are sensors, none twice, and change those that raise the fitness."""
    tree, size, sensors = colony.tree, len(ant.deployed), len(ant.load)
    for position in range(size):
        tree[size + position] = colony.appeal[position] * (ant.deployed[position] == candidates.layoff)
    for node in range(size - 1, 0, -1):
        tree[node] = tree[2 * node] + tree[2 * node + 1]
    for _ in range(sensors):
        if tree[1] <= 0 or (not candidates.layoff and ant.totals[COVERED] == sensors):
            return
        node, mark = 1, uniform(stream) * tree[1]
        while node < size:
            right = (mark >= tree[2 * node]) & (tree[2 * node + 1] > 0)
            mark -= right * tree[2 * node]
            node = 2 * node + right
        position, tree[node] = node - size, 0
        while node > 1:
            node //= 2
            tree[node] = tree[2 * node] + tree[2 * node + 1]
        now, then = fitness(candidates, ant), fitness_after(candidates, ant, position)
        if then > now or then == now == 0:  # summed power can take several chargers to cover a first sensor
            flip(candidates, ant, position)
            _mark(colony, position, colony.pheromone[position] + colony.deposit)
