"""For a field that is both wide and crowded, where the search over slots is slow and its LP too large.

The plan is a plain cover with enough sensors on each position to take turns there. The bound is from cells.
"""

import math
from dataclasses import replace
from functools import partial

from optdeploy.core import Instance, Run
from optdeploy.geometry import stands_anywhere
from optdeploy.geometry.ground import share_ground
from optdeploy.placement import bound_by_cells, fewest_devices, methods as engine, model_of
from optdeploy.placement.proof.binary import BinaryRelaxation

CROWDED = 25  # points in reach of a position
MANY_POSITIONS = 12  # that any plan needs. With fewer, a few points at a time lead to a proof
COPIES_SHARE = 0.6  # of the time. The rest is for the search over slots, which may yet do better
CELLS_SHARE = 0.3  # of that, on a single thread


def with_copies(instance: Instance, run: Run) -> None:
    """Only under a time limit, since neither step ends by itself."""
    parameters, model = instance.parameters, model_of(instance)
    is_plain = not (parameters.has_weights or parameters.types or instance.installed)
    takes_turns = 0 < parameters.shift < parameters.slots
    if not (is_plain and takes_turns and stands_anywhere(instance) and math.isfinite(run.remaining)):
        return
    if not len(model.rows) or model.reach.crowding <= CROWDED or fewest_devices(model.reach) < MANY_POSITIONS:
        return
    part, plan = run.limited(share=COPIES_SHARE), partial(_plan, instance)
    bound = partial(bound_by_cells, BinaryRelaxation(model, part))
    if run.threads > 1:
        return part.together(plan, bound)
    for step, share in ((bound, CELLS_SHARE), (plan, 1.0)):
        with run.stage():
            step(part.limited(share=share))


def _plan(instance: Instance, run: Run) -> None:
    slots, shift = instance.parameters.slots, instance.parameters.shift
    always = instance.parameters.model_copy(update={"slots": 1, "max_active_slots": 1, "max_power": None})
    part = run.nested(share_ground(instance, replace(instance, parameters=always)))
    with part.stage():
        engine.search(part.record.instance, part)
    if part.solution:
        turns = [list(range(first, min(first + shift, slots))) for first in range(0, slots, shift)]
        run.offer({"sensors": [{**each, "slots": own} for each in part.solution["sensors"] for own in turns]})
