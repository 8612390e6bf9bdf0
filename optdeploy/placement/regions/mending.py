"""Completes a plan for a sample, by adding devices greedily for the positions that it misses."""

import math

from optdeploy.core import Instance, Run, Solution
from optdeploy.cover import greedy_cover
from optdeploy.geometry import rows_of
from ..model import model_of
from ..thinning import Step
from .candidates import Candidates
from .sample import first_sample, first_side, missed_at, sampled, thinned

MOST_ROUNDS = 200
CLOSEST = 1 / 8  # of the radius that a device serves, between the missed positions of one round


def mended(instance: Instance, run: Run, solve: Step) -> None:
    """From the method's plan for the first sample."""
    part = run.relaxed(sample := first_sample(instance))
    part.record.enough = run.record.enough
    with part.stage():
        solve(sample, part)
    if part.solution:
        complete(instance, part.solution, run)


def complete(instance: Instance, plan: Solution, run: Run) -> None:
    """Offer a plan for a sample, mended if more devices can do that."""
    model = model_of(instance)
    if model.threshold or not getattr(instance.parameters, "is_always_on", True):
        run.offer(plan)
    else:
        mend(instance, Candidates(model, first_side(instance)), plan, run)


def mend(instance: Instance, candidates: Candidates, plan: Solution, run: Run) -> None:
    """Limits may leave no way to add a device. The plan is then refused, and a search can go on from it."""
    devices, near = candidates.of_solution(plan), None
    for _ in range(MOST_ROUNDS):
        if run.stopped or candidates.cost(devices) >= (run.objective or math.inf):
            return
        if not len((missed := missed_at(instance, plan, near)).row):
            break
        instance.definition.screen(sample := sampled(instance, thinned(missed, CLOSEST * candidates.radius)))
        model = candidates.cautious(model_of(sample))
        found, counts, choices = candidates.serving(model, devices, run.rng)
        counts = greedy_cover(cover := model.cover_on(found), counts)
        if counts.sum() == len(devices.xy) or not cover.keeps_limits(counts):
            break
        devices, plan = choices.take(rows_of(counts)), model.solution(found.columns.spots, counts)
        near = missed.xy
    run.offer(plan)
