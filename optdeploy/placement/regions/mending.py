"""A first plan for regions: one for a sample, with devices added greedily for the positions that it misses."""

from optdeploy.core import Instance, Run
from optdeploy.cover import greedy_cover
from optdeploy.geometry import rows_of
from ..model import model_of
from ..thinning import Step
from .candidates import Candidates
from .sample import first_side, missed_at, sampled, spread, thinned

MOST_ROUNDS = 200
CLOSEST = 1 / 4  # of the sample's side, between the missed positions that one round serves


def mended(instance: Instance, run: Run, solve: Step) -> None:
    """Limits may leave no way to add a device. The plan is then refused, and a search can go on from it."""
    side = first_side(instance)
    part = run.nested(sample := sampled(instance, spread(instance, side)))
    part.record.enough = run.record.enough
    with part.stage():
        solve(sample, part)
    if not (plan := part.solution) or run.offer(plan) or (model := model_of(instance)).threshold:
        return
    candidates = Candidates(model, side)
    devices = candidates.of_solution(plan)
    for _ in range(MOST_ROUNDS):
        if run.stopped or not len((missed := thinned(missed_at(instance, plan), CLOSEST * side)).row):
            break
        instance.definition.screen(sample := sampled(instance, missed))
        model = candidates.cautious(model_of(sample))
        found, counts, choices = candidates.serving(model, devices, run.rng)
        counts = greedy_cover(cover := model.cover_on(found), counts)
        if counts.sum() == len(devices.xy) or not cover.keeps_limits(counts):
            break
        devices, plan = choices.take(rows_of(counts)), model.solution(found.columns.spots, counts)
    run.offer(plan)
