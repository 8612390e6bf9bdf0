"""GABC (Algorithm 3) and its layoff form."""

import math
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from optdeploy.core.instance import Instance
from optdeploy.core.jit import lean_kernel
from optdeploy.core.limits import MAX_NONZEROS, within
from optdeploy.core.random import below, uniform
from optdeploy.core.run import Run
from optdeploy.core.types import Ints
from optdeploy.cover.indoor.state import (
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

Mutation = Annotated[
    Annotated[float, Field(gt=0, lt=1)] | None,
    Field(description="the chance that a gene changes; null is one gene per child"),
]
Population = tuple[Any, Any, Any]  # a Deployment's arrays with a row each; two generations in turn


def _method(summary: str, *, layoff: bool) -> Callable[..., None]:
    def method(
        instance: Instance,
        run: Run,
        *,
        iterations: Rounds = 1000,
        population: Annotated[int, Field(ge=2, description="the paper's L, chromosomes")] = 20,
        crossover: Annotated[
            float, Field(ge=0, le=1, description="the chance that a child has two parents")
        ] = 0.8,
        mutation: Mutation = 0.01 if layoff else None,
        overlap_offset: OverlapOffset = 1.0,
    ) -> None:
        with setting(instance, run, overlap_offset, layoff=layoff) as problem:
            candidates, empty, stream, best = problem
            genes = len(empty.deployed)
            within(population * (genes + len(empty.load)), MAX_NONZEROS, "genes", "use a smaller population")
            deployed, load, totals = (np.zeros((2 * population, len(array)), array.dtype) for array in empty)
            for row in range(population):
                founder = problem.deployment((run.rng.random(genes) < 0.5) | layoff)
                deployed[row], load[row], totals[row] = founder
                keep_if_fitter(candidates, best, founder)
                run.checkpoint()
            mutation = mutation or 1 / max(genes, 2)
            done, differing = 0, np.empty(genes, np.int64)
            for count in run.slices(iterations * population):
                _breed(
                    candidates,
                    (deployed, load, totals),
                    best,
                    stream,
                    differing,
                    crossover,
                    mutation,
                    done,
                    count,
                )
                done += count

    method.__doc__ = summary
    return method


gabc = _method("A genetic algorithm on coverage per overlap; may leave sensors uncovered.", layoff=False)
lgabc = _method(
    "A genetic algorithm whose mutation lays off chargers and keeps every sensor covered.", layoff=True
)


@lean_kernel
def _member(people: Population, row: int) -> Deployment:
    return Deployment(people[0][row], people[1][row], people[2][row])


@lean_kernel
def _tournament(candidates: Candidates, people: Population, stream: Ints, first: int, size: int) -> int:
    a, b = first + below(stream, size), first + below(stream, size)
    return a if fitness(candidates, _member(people, a)) >= fitness(candidates, _member(people, b)) else b


@lean_kernel
def _breed(
    candidates: Candidates,
    people: Population,
    best: Deployment,
    stream: Ints,
    differing: Ints,
    crossover: float,
    mutation: float,
    done: int,
    count: int,
) -> None:
    size, genes = len(people[0]) // 2, len(differing)
    for birth in range(done, done + count):
        parents = (birth // size) % 2 * size
        child = _member(people, size - parents + birth % size)
        copy_into(child, _member(people, _tournament(candidates, people, stream, parents, size)))
        if uniform(stream) < crossover:
            other, found = people[0][_tournament(candidates, people, stream, parents, size)], 0
            for gene in range(genes):
                differing[found] = gene
                found += child.deployed[gene] != other[gene]
            for deploying in (True, False):  # in this order, so that fewer layoffs are refused
                for gene in differing[:found]:
                    if other[gene] == deploying and uniform(stream) < 0.5:
                        _change(candidates, child, gene)
        position = -1.0
        while True:
            position += 1 + np.floor(math.log1p(-uniform(stream)) / math.log1p(-mutation))
            if position >= genes:
                break
            if child.deployed[int(position)] or not candidates.layoff:
                _change(candidates, child, int(position))
        keep_if_fitter(candidates, best, child)


@lean_kernel
def _change(candidates: Candidates, child: Deployment, gene: int) -> None:
    if not candidates.layoff or fitness_after(candidates, child, gene) >= 0:
        flip(candidates, child, gene)
