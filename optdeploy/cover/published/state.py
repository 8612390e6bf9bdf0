"""What the nine methods share: one bit per candidate, and the paper's fitness, kept up to date."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from optdeploy.core import Bools, Floats, Instance, Ints, Run, lean_kernel, new_stream, randint, seconds_for
from ..arrays import SHORTFALL, Cover, covering_of

Rounds = Annotated[int, Field(ge=1, description="iterations; the paper runs 1000")]
Offset = Annotated[float, Field(gt=0, description="added to the overlap, which can be zero, before dividing")]
Neighbours = Annotated[
    Annotated[int, Field(ge=1)] | None,
    Field(description="changes tried per iteration; by default candidates / 20, and at least 20"),
]
Redeploy = Annotated[
    bool, Field(description="any candidate may be drawn; false draws only chargers to lay off (Algorithm 5)")
]
Redraw = Annotated[bool, Field(description="a layoff that would uncover a sensor is drawn again, at no cost")]
QUICK_DRAWS = 64  # that may fail before all the candidates are gone through, which is slow but always ends
# By default an iteration tries one change for so many candidates, so that large instances get more.
CANDIDATES_PER_NEIGHBOUR, FEWEST_NEIGHBOURS = 20, 20
WORK_PER_PATH, WORK_AMONG_WALLS = 2, 80  # of the checker, for each path from a charger to a sensor
# A plan is worth a short wait, so its check may end after the time limit by the larger of these.
LATE_SECONDS, LATE_SHARE = 0.5, 0.25


class Candidates(NamedTuple):
    starts: Ints
    rows: Ints
    shares: Floats
    need: Floats
    supply: Floats  # of each candidate: all its shares, times its cost relative to the cheapest
    overlap_offset: float
    layoff: bool  # every sensor must stay covered
    redeploy: bool
    redraw: bool


class Deployment(NamedTuple):
    """`flip` is the only move, and keeps the rest equal to a recount from `deployed`."""

    deployed: Bools  # of each candidate
    load: Floats  # of each sensor
    covered: Floats  # one number: the sensors whose need is met
    overlap: Floats  # one number: the supply beyond their needs


class Start(NamedTuple):
    """What each method is handed."""

    candidates: Candidates
    empty: Deployment  # with the fixed chargers alone
    stream: Ints
    best: Deployment  # what the method leaves here is its answer

    def deployment(self, bits: Bools | None = None) -> Deployment:
        """By default the paper's start: every candidate for the layoff forms, else a random half."""
        state = Deployment._make(array.copy() for array in self.empty)
        if bits is None:
            bits = np.random.default_rng(self.stream).random(len(state.deployed)) < 0.5
            bits |= self.candidates.layoff
        _deploy(self.candidates, state, np.flatnonzero(bits))
        return state

    def trials(self, iterations: int, neighbours: int | None) -> tuple[int, int]:
        """Changes to try per iteration and in all."""
        neighbours = neighbours or max(
            FEWEST_NEIGHBOURS, len(self.empty.deployed) // CANDIDATES_PER_NEIGHBOUR
        )
        return neighbours, neighbours * iterations * bool(len(self.empty.deployed))


@contextmanager
def deploying(
    instance: Instance,
    run: Run,
    overlap_offset: float,
    layoff: bool,
    redeploy: bool = True,
    redraw: bool = False,
) -> Iterator[Start]:
    """Prepares the candidates, and offers `best` however the block ends, if there is time to check it."""
    cover, solution, *_ = covering_of(instance, run, published=True)
    origin = _candidate_columns(cover)
    matrix, cost = cover.matrix[:, origin], cover.cost[origin]
    relative_cost = np.maximum(cost / cost[cost > 0].min(initial=np.inf), 1)
    arrays = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data
    supply, load = matrix.sum(axis=0) * relative_cost, cover.matrix @ cover.lower.astype(float)
    candidates = Candidates(*arrays, cover.need, supply, float(overlap_offset), layoff, redeploy, redraw)
    covered, overlap = cover.served(cover.lower).sum(), np.maximum(load - cover.need, 0).sum()
    empty = Deployment(np.zeros(len(origin), bool), load, np.full(1, covered, float), np.full(1, overlap))
    prepared = Start(candidates, empty, new_stream(run.rng), empty)
    prepared = prepared._replace(best=prepared.deployment(np.full(len(origin), layoff)))
    try:
        yield prepared
    finally:
        added = np.bincount(origin[prepared.best.deployed], minlength=cover.shape[1])
        counts = cover.lower + added
        if _can_be_checked(instance, run, int(np.diff(cover.matrix.indptr) @ counts)):
            run.offer(solution(counts))
        else:
            run.note(f"the plan still had {counts.sum():,} chargers, too many to check within the time limit")


def _can_be_checked(instance: Instance, run: Run, entries: int) -> bool:
    """These methods begin with thousands of chargers, and a check cannot be cut short."""
    beam = instance.parameters.device.beam if instance.definition.geometric else None
    paths = entries * 360 / (beam or 360)
    seconds = seconds_for(paths * (WORK_AMONG_WALLS if instance.floor else WORK_PER_PATH))
    return seconds <= run.remaining + max(LATE_SECONDS, LATE_SHARE * run.record.seconds)


def _candidate_columns(cover: Cover) -> Ints:
    """One candidate per column, or as many more as it takes for all of them together to be a cover."""
    capacity, copies = cover.upper - cover.lower, 1
    while copies < capacity.max(initial=0):
        if cover.served(cover.lower + np.minimum(capacity, copies)).all():
            break
        copies *= 2
    return np.repeat(np.arange(len(capacity)), np.minimum(capacity, copies))


@lean_kernel
def _deploy(candidates: Candidates, state: Deployment, which: Ints) -> None:
    for candidate in which:
        flip(candidates, state, candidate)


@lean_kernel
def effect(candidates: Candidates, state: Deployment, candidate: int) -> tuple[float, float]:
    """The sensors covered and the overlap, were the candidate's bit flipped."""
    sign = -1.0 if state.deployed[candidate] else 1.0
    covered, used = 0, 0.0
    for entry in range(candidates.starts[candidate], candidates.starts[candidate + 1]):
        need, before = candidates.need[candidates.rows[entry]], state.load[candidates.rows[entry]]
        after, enough = before + sign * candidates.shares[entry], need * (1 - SHORTFALL)
        covered += int(after >= enough) - int(before >= enough)
        used += min(after, need) - min(before, need)
    overlap = state.overlap[0] + sign * candidates.supply[candidate] - used
    return state.covered[0] + covered, max(0.0, overlap)


@lean_kernel
def flip(candidates: Candidates, state: Deployment, candidate: int) -> None:
    state.covered[0], state.overlap[0] = effect(candidates, state, candidate)
    sign = -1.0 if state.deployed[candidate] else 1.0
    for entry in range(candidates.starts[candidate], candidates.starts[candidate + 1]):
        state.load[candidates.rows[entry]] += sign * candidates.shares[entry]
    state.deployed[candidate] = not state.deployed[candidate]


@lean_kernel
def fitness(candidates: Candidates, state: Deployment) -> float:
    """Equation 8. With every sensor covered it ranks deployments as equation 10 does."""
    return state.covered[0] / (candidates.overlap_offset + state.overlap[0])


@lean_kernel
def fitness_after(candidates: Candidates, state: Deployment, candidate: int) -> float:
    """The fitness were the bit flipped; negative where the layoff algorithm forbids that."""
    covered, overlap = effect(candidates, state, candidate)
    if candidates.layoff and covered < state.covered[0]:
        return -1.0
    return covered / (candidates.overlap_offset + overlap)


@lean_kernel
def draw(candidates: Candidates, state: Deployment, stream: Ints) -> int:
    """A random candidate among those that may be drawn, or -1 if there is none."""
    for _ in range(QUICK_DRAWS):
        chosen = randint(stream, len(state.deployed))
        if _may_be_drawn(candidates, state, chosen):
            return chosen
    chosen, seen = -1, 0
    for candidate in range(len(state.deployed)):
        if _may_be_drawn(candidates, state, candidate):
            seen += 1
            chosen = chosen if randint(stream, seen) else candidate
    return chosen


@lean_kernel
def _may_be_drawn(candidates: Candidates, state: Deployment, candidate: int) -> bool:
    if not state.deployed[candidate]:
        return candidates.redeploy
    return not (candidates.redraw and fitness_after(candidates, state, candidate) < 0)


@lean_kernel
def copy_into(target: Deployment, source: Deployment) -> None:
    for candidate in range(len(source.deployed)):
        target.deployed[candidate] = source.deployed[candidate]
    for sensor in range(len(source.load)):
        target.load[sensor] = source.load[sensor]
    target.covered[0], target.overlap[0] = source.covered[0], source.overlap[0]


@lean_kernel
def keep_if_fitter(candidates: Candidates, best: Deployment, state: Deployment) -> None:
    if fitness(candidates, state) > fitness(candidates, best):
        copy_into(best, state)
