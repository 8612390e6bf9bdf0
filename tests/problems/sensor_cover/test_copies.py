"""The plan and the bound for a wide and crowded field, on one that is small enough to solve."""

import pytest

from optdeploy.core.run import Run
from optdeploy.placement import bound_by_cells, model_of, thinning
from optdeploy.placement.proof.binary import BinaryRelaxation
from optdeploy.problems.sensor_cover import copies
from tests.problems.sensor_cover.reference import make, ring


@pytest.mark.parametrize(("shift", "sensors", "bound"), [(3, 6, 5), (2, 9, 8)])
def test_a_ring_of_five_gets_copies_of_a_plain_cover(shift, sensors, bound, monkeypatch):
    """A sensor sees two neighbours at most, so a plain cover has three positions and its LP 2.5."""
    monkeypatch.setattr(thinning, "MOST_SAMPLED", 2000)
    instance = make(ring(5, 1.7), slots=5, max_active_slots=shift)
    bound_by_cells(BinaryRelaxation(model_of(instance), run := Run(instance)), run)
    copies._plan(instance, run)
    assert (run.objective, run.bound) == (sensors, bound)
