"""Makes a tiny instance look large, so that it goes through the samples, the cells and the growing rows."""

from contextlib import ExitStack, contextmanager
from importlib import import_module
from unittest import mock

from optdeploy.geometry import plane_effort, samples, thinning
from optdeploy.problems.charger_cover import proof as power
from optdeploy.problems.mlcc import arrays as mlcc_arrays, methods as mlcc
from optdeploy.problems.tour import methods as tour

stages = import_module("optdeploy.cover.coarse_to_fine")  # a function of that name hides the module


@contextmanager
def looking_large(slowness, crowded=False):
    """Every estimate of time is so many times too high, and nothing is small enough to be exempt."""

    def slow_effort(reach):
        seconds, size = plane_effort(reach)
        return slowness * seconds, size

    changes = (
        (thinning, "plane_effort", slow_effort),
        (thinning, "SECONDS_PER_ENTRY", slowness * thinning.SECONDS_PER_ENTRY),
        *((module, "QUICK_SECONDS", 0) for module in (thinning, stages)),
        *((module, "FEW_ENTRIES", 10) for module in (thinning, samples)),
        (stages, "CROWDED", 0 if crowded else stages.CROWDED),
        (stages, "CELLS_SHARE", 0.5),
        (power, "CROWDED", 1 if crowded else power.CROWDED),
        (power, "PAIRS_IN_A_SECOND", 4),
        (mlcc, "MANY_SLOTS", 0),
        (mlcc_arrays, "MANY_RELAYS", 0 if crowded else mlcc_arrays.MANY_RELAYS),
        (mlcc_arrays, "NEAREST_RELAYS", 1),
        (tour, "MANY_POINTS", 0),
    )
    with ExitStack() as patches:
        for change in changes:
            patches.enter_context(mock.patch.object(*change))
        yield
