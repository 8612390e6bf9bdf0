"""Regions that are watched by sensors which take turns."""

from contextlib import suppress
from dataclasses import replace

from optdeploy.core import Infeasible, Instance, Run, Solution
from optdeploy.geometry.ground import share_ground
from optdeploy.placement.regions import bound_by_density, prove_on_samples
from optdeploy.placement.thinning import Step

STACKING = 0.5  # share of the time


def in_turns(instance: Instance, run: Run, solve: Step, iterations: int | None = None) -> None:
    """Plans come from stacking the sensors of one that always works, and from row generation."""
    parameters = instance.parameters
    bound_by_density(instance, run)
    if not instance.definition.features(instance) & {"fixed", "limit", "stock"}:
        always = parameters.model_copy(update={"slots": 1, "max_active_slots": 1, "max_power": None})
        steady = share_ground(instance, replace(instance, parameters=always, installed=None))
        part = run.nested(steady, share=STACKING)
        part.record.start = run.start and {
            "sensors": [each | {"slots": [0]} for each in run.start["sensors"]]
        }
        with suppress(Infeasible), part.stage():
            solve(steady, part)
        if part.solution:
            run.offer(_stacked(part.solution, parameters.slots, parameters.shift))
        if part.bound and not instance.installed:  # each slot's sensors cost that much, and serve few slots
            run.prove(part.bound * parameters.slots / parameters.shift)
    prove_on_samples(instance, run, solve, is_timed=iterations is None)


def _stacked(solution: Solution, slots: int, shift: int) -> Solution:
    shifts = [list(range(first, min(first + shift, slots))) for first in range(0, slots, shift)]
    return {"sensors": [{**sensor, "slots": own} for sensor in solution["sensors"] for own in shifts]}
