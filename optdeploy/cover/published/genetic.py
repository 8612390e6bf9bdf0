"""GABC (Algorithm 3) and its layoff form."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from optdeploy.core import Bools, Floats, Instance, Ints, Run, lean_kernel, randint, uniform
from optdeploy.core.limits import MAX_NONZEROS, within
from .state import (
    Candidates,
    Deployment,
    Offset,
    Redraw,
    Rounds,
    copy_into,
    deploying,
    draw,
    fitness,
    fitness_after,
    flip,
    keep_if_fitter,
)

Mutation = Annotated[
    Annotated[float, Field(gt=0, lt=1)] | None,
    Field(description="the chance that a gene changes; null is one gene per child"),
]


class Population(NamedTuple):
    """A Deployment in each row: the parents in one half and their children in the other, in turn."""

    deployed: Bools
    load: Floats
    covered: Floats
    overlap: Floats
    crossover: float
    mutation: float
    differing: Ints  # a buffer for the genes in which two parents differ


def evolve(
    layoff: bool,
    instance: Instance,
    run: Run,
    *,
    iterations: Rounds = 1000,
    population: Annotated[int, Field(ge=2, description="the paper's L, chromosomes")] = 20,
    crossover: Annotated[
        float, Field(ge=0, le=1, description="the chance that a child has two parents")
    ] = 0.8,
    mutation: Mutation = None,
    overlap_offset: Offset = 1.0,
    redraw: Redraw = False,
) -> None:
    with deploying(instance, run, overlap_offset, layoff, False, redraw) as problem:
        candidates, empty, stream, best = problem
        genes, done = len(empty.deployed), 0
        within(population * (genes + len(empty.load)), MAX_NONZEROS, "genes", "use a smaller population")
        parts: list[Any] = [np.zeros((2 * population, *part.shape), part.dtype) for part in empty]
        deployed, load, covered, overlap = parts
        for row in range(population):
            founder = problem.deployment((run.rng.random(genes) < 0.5) | layoff)
            deployed[row], load[row], covered[row], overlap[row] = founder
            keep_if_fitter(candidates, best, founder)
            run.checkpoint()
        chances = float(crossover), mutation or 1 / max(genes, 2)
        pool = Population(deployed, load, covered, overlap, *chances, np.empty(genes, np.int64))
        for count in run.slices(iterations * population):
            _breed(candidates, pool, best, stream, done, done := done + count)


@lean_kernel
def _member(pool: Population, row: int) -> Deployment:
    return Deployment(pool.deployed[row], pool.load[row], pool.covered[row], pool.overlap[row])


@lean_kernel
def _tournament(candidates: Candidates, pool: Population, stream: Ints, first: int, size: int) -> int:
    a, b = first + randint(stream, size), first + randint(stream, size)
    return a if fitness(candidates, _member(pool, a)) >= fitness(candidates, _member(pool, b)) else b


@lean_kernel
def _breed(
    candidates: Candidates, pool: Population, best: Deployment, stream: Ints, done: int, last: int
) -> None:
    size, genes, differing = len(pool.deployed) // 2, len(pool.differing), pool.differing
    for birth in range(done, last):
        parents = (birth // size) % 2 * size
        child = _member(pool, size - parents + birth % size)
        copy_into(child, _member(pool, _tournament(candidates, pool, stream, parents, size)))
        if uniform(stream) < pool.crossover:
            other, found = pool.deployed[_tournament(candidates, pool, stream, parents, size)], 0
            for gene in range(genes):
                differing[found] = gene
                found += child.deployed[gene] != other[gene]
            for wanted in (True, False):  # in this order, so that fewer layoffs are refused
                for gene in differing[:found]:
                    if other[gene] == wanted and uniform(stream) < 0.5:
                        _change(candidates, child, gene)
        position = -1.0  # the gaps between mutated genes are geometric, which spares a draw for each gene
        while True:
            position += 1 + np.floor(math.log1p(-uniform(stream)) / math.log1p(-pool.mutation))
            if position >= genes:
                break
            gene = int(position)
            if candidates.layoff and not child.deployed[gene]:
                continue
            if not _change(candidates, child, gene) and candidates.redraw:
                gene = draw(candidates, child, stream)
                if gene < 0:
                    break
                flip(candidates, child, gene)
        keep_if_fitter(candidates, best, child)


@lean_kernel
def _change(candidates: Candidates, child: Deployment, gene: int) -> bool:
    allowed = not candidates.layoff or fitness_after(candidates, child, gene) >= 0
    if allowed:
        flip(candidates, child, gene)
    return allowed
