"""Large neighbourhood search for any rule: a few nearby devices are taken out, and a solver replaces them."""

from typing import Any

import numpy as np

from optdeploy.core import OPTIMAL_GAP, Floats, InputError, Instance, Run, Solution
from optdeploy.geometry import allowed_spots, distances, ground_of
from optdeploy.geometry.checking import check_placement
from optdeploy.geometry.projection import device_lists
from .statement import WithRule, lattice, on_positions, promising

SAMPLES = (50, 200, 800, 3200)  # numbers of positions that are tried in turn for a first plan
LARGEST_REMOVAL = 8  # devices
OFFERED = 40  # new positions for each neighbourhood: half of them promising ones, in the plane
NODES = 20  # of each neighbourhood's tree; many quick solves gain more than a few proven ones
STEP_SECONDS = 2.0  # at most for one neighbourhood, where a clock runs


class Search:
    def __init__(self, instance: Instance, run: Run, *, is_timed: bool) -> None:
        self._instance, self._seconds = instance, STEP_SECONDS if is_timed else np.inf
        self._spots = spots = allowed_spots(instance)
        self._pool = promising(instance, run) if spots is None else spots.xy
        # A rule may name a listed site, so the model then keeps them all.
        self._on_sites = None if instance.sites is None else WithRule(instance)

    def begin(self, run: Run, hint: Solution | None) -> None:
        """Find any plan. The `hint` is one without the rule."""
        known = self._occupied(hint or {})
        for attempt, count in enumerate(SAMPLES, 1):
            if run.solution or run.stopped:
                return
            sample = [known, run.rng.permutation(self._pool)[:count]]
            sample += [lattice(self._instance, count)] if self._spots is None else []
            stated = self._on_sites or on_positions(self._instance, np.vstack(sample))
            if count == SAMPLES[-1]:
                stated.solve(run, nodes=None if np.isfinite(self._seconds) else count)
            else:
                compiled = self._confined(stated, known[:0], np.vstack(sample))
                stated.solve(run.limited(attempt * self._seconds), compiled, nodes=NODES)

    def improve(self, run: Run, iterations: int | None = None) -> None:
        """A plan that is as good replaces the current one, or the search would soon stall."""
        plan, objective, done = None, None, 0
        while run.solution and done != iterations and not run.stopped:
            if objective != run.objective or plan is None:
                plan, objective = run.solution, run.objective
            try:
                plan, done = self._step(run.limited(self._seconds), plan) or plan, done + 1
            except InputError as error:  # the rule's code failed on these candidates, but the plan stands
                return run.note(f"the search ended early: {error}")

    def _step(self, run: Run, plan: Solution) -> Solution | None:
        occupied, rng = self._occupied(plan), run.rng
        places = occupied if len(occupied) and rng.random() < 0.8 else self._pool
        places = places if len(places) else self._instance.points.xy  # a floor plan may leave no pool
        centre = places[rng.integers(len(places))]
        order = np.argsort(apart := distances(occupied, centre), kind="stable")
        count = int(rng.integers(1, LARGEST_REMOVAL + 1))
        # Out to the next device that stays, so that the new ones may stand anywhere between.
        radius = apart[order[count]] if count < len(order) else np.inf
        kept, loose = occupied[order[count:]], occupied[order[1:count]]  # the nearest has to go
        offered = self._offered(centre, radius, rng)
        offered = offered[~_among(offered, occupied[order[:1]])]
        stated = self._on_sites or on_positions(self._instance, np.vstack([occupied, offered]))
        objective = run.objective or 0
        slack = 0.5 if run.record.integral else OPTIMAL_GAP * abs(objective)
        compiled = self._confined(stated, kept, np.vstack([kept, loose, offered]))
        _, found, value = stated.solve(
            run, compiled, better_than=objective + run.record.sign * slack, nodes=NODES
        )
        return found if value is not None and run.record.sign * (value - objective) <= slack else None

    def _offered(self, centre: Floats, radius: float, rng: np.random.Generator) -> Floats:
        near = rng.permutation(self._pool[distances(self._pool, centre) <= radius])
        if self._spots is not None:
            return near[:OFFERED]
        low, high = np.reshape(self._instance.area, (2, 2))
        drawn = rng.uniform(np.maximum(centre - radius, low), np.minimum(centre + radius, high), (OFFERED, 2))
        return np.vstack([near[: OFFERED // 2], ground_of(self._instance).allowed(drawn)])[:OFFERED]

    def _occupied(self, plan: Solution) -> Floats:
        found = [np.zeros((0, 2))]
        for key, devices in device_lists(plan):
            found.append(check_placement(self._instance, devices, key.removesuffix("s"), counts=False).xy)
        return np.unique(np.vstack(found), axis=0)

    @staticmethod
    def _confined(stated: WithRule, kept: Floats, allowed: Floats) -> Any:
        """Devices stand at the `allowed` positions alone, and some stay at each of those `kept`."""
        compiled, model = stated.compiled, stated.model
        xy, lower, upper = (
            np.reshape([*model.position.values()], (-1, 2)),
            compiled.form.lower.copy(),
            compiled.form.upper.copy(),
        )
        for name in (counts := stated.counts):
            columns = compiled.columns(name)
            barred = columns[~_among(xy, allowed)]
            upper[barred] = lower[barred]
            if len(counts) == 1:
                staying = columns[_among(xy, kept)]
                lower[staying] = np.minimum(np.maximum(lower[staying], 1), upper[staying])
        return compiled.with_changes(lower=lower, upper=upper)


def _among(xy: Floats, others: Floats) -> Any:
    return np.isin(xy @ (1, 1j), others @ (1, 1j))
