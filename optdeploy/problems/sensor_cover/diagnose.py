"""The reasons why sensors may be unable to watch the points."""

import numpy as np

from optdeploy.core.errors import Infeasible
from optdeploy.core.instance import Instance
from optdeploy.geometry.shortage import require_devices_in_reach
from optdeploy.problems.sensor_cover.parameters import PAPER_MAX_POWER, Parameters


def diagnose(instance: Instance) -> None:
    """Finds every infeasible instance, except where sites' limits leave no schedule that fits."""
    parameters = instance.parameters
    if not parameters.shift:
        raise Infeasible(f"no sensor can sustain itself: {_why_idle(parameters)}")
    crew = np.ceil(instance.points["cover"] * parameters.slots / parameters.shift)
    require_devices_in_reach(instance, parameters.radius, crew, "sensor", "sensing radius")


def _why_idle(parameters: Parameters) -> str:
    if parameters.max_active_slots == 0:
        return "max_active_slots is 0"
    if parameters.slots == 1:
        return "a cycle of one slot leaves it no slot in which to charge"
    return (
        f"one working slot at {parameters.consumption:g} W takes "
        f"{parameters.consumption / (parameters.slots - 1):g} W in each of the other {parameters.slots - 1}, "
        f"more than the max_power of {parameters.max_power or PAPER_MAX_POWER:g} W"
    )
