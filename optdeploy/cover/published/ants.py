"""ACOBC (Algorithm 4) and its layoff form."""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from optdeploy.core import Floats, Instance, Ints, Run, lean_kernel, uniform
from .state import (
    Candidates,
    Deployment,
    Offset,
    Rounds,
    copy_into,
    deploying,
    fitness,
    fitness_after,
    flip,
    keep_if_fitter,
)

LEAST_PHEROMONE = 1e-12  # so that evaporation never rules a position out


class Colony(NamedTuple):
    """`appeal` always equals visibility × pheromone^alpha. Ants set out from `base`."""

    ants: int
    alpha: float
    evaporation: float
    deposit: float
    visibility: Floats  # (1 / overlap)^β
    pheromone: Floats
    appeal: Floats  # the numerator of equation 9
    tree: Floats  # sums of the appeal of the positions that the ant has yet to visit
    base: Deployment  # nothing, or in the layoff form what the last iteration left
    ant: Deployment
    leader: Deployment  # the fittest ant of this iteration


def send_ants(
    layoff: bool,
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
    overlap_offset: Offset = 1.0,
) -> None:
    with deploying(instance, run, overlap_offset, layoff) as problem:
        candidates, empty, stream, best = problem
        size, done = len(empty.deployed), 0
        # A position's overlap: how often other candidates cover the sensors that it covers.
        others = np.bincount(candidates.rows, minlength=len(empty.load))[candidates.rows] - 1
        overlap = np.diff(np.r_[0, np.cumsum(others)][candidates.starts])
        visibility = (overlap_offset + overlap) ** -float(beta)
        tables = visibility, np.ones(size), visibility.copy(), np.zeros(2 * size)
        base, ant, leader = (problem.deployment(best.deployed) for _ in range(3))
        colony = Colony(ants, float(alpha), evaporation, float(deposit), *tables, base, ant, leader)
        for count in run.slices(iterations * ants * bool(size)):
            _send(candidates, colony, best, stream, done, done := done + count)


@lean_kernel
def _send(
    candidates: Candidates, colony: Colony, best: Deployment, stream: Ints, done: int, last: int
) -> None:
    base, ant, leader = colony.base, colony.ant, colony.leader
    for number in range(done, last):
        copy_into(ant, base)
        _walk(candidates, colony, ant, stream)
        keep_if_fitter(candidates, best, ant)
        if number % colony.ants == 0 or fitness(candidates, ant) > fitness(candidates, leader):
            copy_into(leader, ant)
        if (number + 1) % colony.ants == 0:
            for position in range(len(ant.deployed)):
                left = max((1 - colony.evaporation) * colony.pheromone[position], LEAST_PHEROMONE)
                chosen = leader.deployed[position] != base.deployed[position]
                _set_pheromone(colony, position, left + colony.deposit * chosen)
            if candidates.layoff:
                copy_into(base, leader)


@lean_kernel
def _set_pheromone(colony: Colony, position: int, pheromone: float) -> None:
    weight = pheromone if colony.alpha == 1 else pheromone**colony.alpha
    colony.pheromone[position], colony.appeal[position] = pheromone, colony.visibility[position] * weight


@lean_kernel
def _walk(candidates: Candidates, colony: Colony, ant: Deployment, stream: Ints) -> None:
    """Visit as many positions as there are sensors, none twice, and change those that raise the fitness."""
    tree, size, sensors = colony.tree, len(ant.deployed), len(ant.load)
    for position in range(size):
        tree[size + position] = colony.appeal[position] * (ant.deployed[position] == candidates.layoff)
    for node in range(size - 1, 0, -1):
        tree[node] = tree[2 * node] + tree[2 * node + 1]
    for _ in range(sensors):
        if tree[1] <= 0 or (not candidates.layoff and ant.covered[0] == sensors):
            return
        node, mark = 1, uniform(stream) * tree[1]  # a roulette wheel, by a walk down the tree of sums
        while node < size:
            right = (mark >= tree[2 * node]) & (tree[2 * node + 1] > 0)
            mark -= right * tree[2 * node]
            node = 2 * node + right
        position, tree[node] = node - size, 0
        while node > 1:
            node //= 2
            tree[node] = tree[2 * node] + tree[2 * node + 1]
        now, then = fitness(candidates, ant), fitness_after(candidates, ant, position)
        if then > now or then == now == 0:  # under the additive model, a first sensor may take several
            flip(candidates, ant, position)
            _set_pheromone(colony, position, colony.pheromone[position] + colony.deposit)
