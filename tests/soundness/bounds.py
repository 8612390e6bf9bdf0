"""Drives the cuts, trees and windows that a tiny instance never needs, with no good plan to stop them."""

from contextlib import nullcontext, suppress
from unittest import mock

from optdeploy.core import Run, Stopped
from optdeploy.placement import candidates_in_reach, model_of
from optdeploy.placement.proof import relaxation_of
from optdeploy.placement.splits import Tree, tighten
from optdeploy.placement.windows import divided
from optdeploy.problems.joint.proof import Choices, Relaxation, RuledRelaxation, tighten_by_windows
from optdeploy.problems.sensor_cover.arrays import candidates, sensing_reach
from optdeploy.problems.sensor_cover.proof import Parts, price_parts, windows
from tests.soundness.draws import pick
from tests.soundness.thresholds import forcing, some_forced

SECONDS, NODES = 0.6, 25


class PoorCutoff(Run):
    """It keeps a poor plan's objective, since a cutoff at the optimum would hide a bound above it."""

    objective = None

    def offer(self, solution):
        return True


def strained_bound(instance, best, rng, counters):
    """None where the problem has no such parts. `best` is the value of a known plan."""
    run, parameters = PoorCutoff(instance, SECONDS), instance.parameters
    maximises = instance.definition.maximises(instance)
    run.objective = None if maximises else 2 * best + 3
    narrow = forcing({"problems.sensor_cover.proof.windows:WINDOW_ROWS": pick(rng, 1, 2, 4)})
    with narrow, some_forced(rng) if rng.random() < 0.6 else nullcontext(), suppress(Stopped):
        if instance.problem == "sensor-cover":
            _sensors(instance, run, counters)
        elif instance.problem == "joint":
            _joint(instance, run, rng, counters)
        elif getattr(parameters, "model", "") == "additive" and len(model_of(instance).rows):
            relaxation = relaxation_of(model_of(instance), run)
            if maximises:  # only now, since where all plans are worth the same it takes the value for real
                run.objective = best * pick(rng, 0.3, 0.9, 0.99, 0.99)
            _splits(relaxation, run, rng, counters)
    return run.bound


def _joint(instance, run, rng, counters):
    choices, kind = Choices.of(instance, run), pick(rng, Relaxation, RuledRelaxation, RuledRelaxation)
    if rng.random() < 0.7:
        return _splits(kind(instance, choices, run), run, rng, counters)
    groups = divided(instance.points.xy, pick(rng, 1, 2, 3))
    counters["joint windows"] += len(groups)
    tighten_by_windows(Relaxation(instance, choices, run), groups, kind, run, pick(rng, 0, 1, 4))


def _splits(relaxation, run, rng, counters):
    tighten(relaxation, run.limited(), pick(rng, 0, 1, 4))
    counters["split cuts"] += len(relaxation.table.owner) - relaxation.table.stated
    best_zone = Tree._best_zone

    def counted(*given):
        counters["branches"] += (zone := best_zone(*given)) is not None
        return zone

    with (
        mock.patch.object(Tree, "_best_zone", counted),
        mock.patch("optdeploy.placement.splits.tree.CANDIDATES", 2),
    ):
        if relaxation.table.stated:
            Tree(NODES).deepen(relaxation, run)


def _sensors(instance, run, counters):
    spots, sees = candidates_in_reach(instance, sensing_reach(instance), run)
    price_parts(parts := Parts(candidates(instance, spots, sees, run), run), run)
    for part in parts.open:
        counters["cuts on triples"] += len(part.cuts[1]) if part.cuts else 0
        if part.binding:
            part.prove(windows.window_bound(*part.binding, run))
            counters["windowed parts"] += 1
    parts.report(run)
