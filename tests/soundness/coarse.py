"""Makes a tiny instance look large, so that it goes through the samples, the cells and the growing rows."""

from contextlib import contextmanager
from importlib import import_module
from unittest import mock

from optdeploy.geometry import plane_effort
from optdeploy.placement import thinning
from tests.soundness.thresholds import forcing

stages = import_module("optdeploy.placement.coarse_to_fine")  # a function of that name hides the module
LARGE = {
    "placement.coarse_to_fine:CELLS_SHARE": 0.5,
    "placement.samples:FEW_ENTRIES": 1,
    "placement.thinning:QUICK_ENTRIES": 0,
    "placement.thinning:QUICK_WORK": 0,
    "placement.thinning:WORK_PER_ENTRY": thinning.WORK_PER_ENTRY,
}
CROWDED = {
    "placement.thinning:CROWDED": 0,
    "placement.proof:QUICK_LP_WORK": 0,
    "placement.proof:WORK_PER_SQUARED_PAIR": 1e6,
}


@contextmanager
def looking_large(slowness, crowded=False):
    """Every estimate of time is so many times too high, and nothing is small enough to be exempt."""

    def slow_effort(reach):
        work, size = plane_effort(reach)
        return slowness * work, size

    changes = LARGE | (CROWDED if crowded else {})
    changes["placement.thinning:WORK_PER_ENTRY"] *= slowness
    with forcing(changes), mock.patch.object(thinning, "plane_effort", slow_effort):
        yield
