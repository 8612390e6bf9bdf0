"""Makes a tiny instance look large, so that it goes through the samples, the cells and the growing rows."""

from contextlib import contextmanager
from importlib import import_module
from unittest import mock

from optdeploy.geometry import plane_effort, thinning
from tests.hunt.thresholds import forcing

stages = import_module("optdeploy.cover.coarse_to_fine")  # a function of that name hides the module
LARGE = {
    "cover.coarse_to_fine:CELLS_SHARE": 0.5,
    "geometry.samples:FEW_ENTRIES": 1,
    "geometry.thinning:QUICK_SECONDS": 0,
    "geometry.thinning:SECONDS_PER_ENTRY": thinning.SECONDS_PER_ENTRY,
}
CROWDED = {
    "cover.coarse_to_fine:CROWDED": 0,
    "problems.charger_cover.proof:CROWDED": 0,
    "problems.charger_cover.proof:PAIRS_IN_A_SECOND": 4,
}


@contextmanager
def looking_large(slowness, crowded=False):
    """Every estimate of time is so many times too high, and nothing is small enough to be exempt."""

    def slow_effort(reach):
        seconds, size = plane_effort(reach)
        return slowness * seconds, size

    changes = LARGE | (CROWDED if crowded else {})
    changes["geometry.thinning:SECONDS_PER_ENTRY"] *= slowness
    with forcing(changes), mock.patch.object(thinning, "plane_effort", slow_effort):
        yield
