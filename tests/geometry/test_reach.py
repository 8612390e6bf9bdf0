"""The methods' reach and law agree with the checkers', and with a plain table of distances."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from optdeploy.geometry import TOLERANCE, DeviceType, Ground, Law, Reach, delivered, gather, sorted_buckets
from optdeploy.geometry.checking import paths_between


@pytest.mark.parametrize("seed", range(3))
def test_both_sides_find_the_same_power(seed):
    rng = np.random.default_rng(seed)
    # Integer coordinates put many pairs at the very end of the reach.
    points, devices = rng.integers(0, 15, (2, 40, 2)).astype(float)
    drop, law = rng.choice([0.0, 3.0], 40), Law(0.015, 0.23, 5 + TOLERANCE)
    length = np.hypot(cdist(points, devices), drop[:, None])
    expected = np.where(length <= 5 + 1e-9, 0.015 / (length + 0.23) ** 2, 0).sum(axis=1)
    pairs = Reach(points, DeviceType("charger", 5.0), Ground((0, 0, 15, 15)), drop).pairs(devices)
    assert (length == 5).any()
    assert pairs.matrix(law.power(pairs.distance)).sum(axis=1) == pytest.approx(expected)
    assert paths_between(points, devices, 5.0, drop).received(0.015, 0.23) == pytest.approx(expected)
    in_kernels = [sum(delivered(law, x, y, points, row, drop[row]) for x, y in devices) for row in range(40)]
    assert in_kernels == pytest.approx(expected)
    assert law.distance_for(law.power(pairs.distance)) == pytest.approx(pairs.distance)


def test_buckets_find_all_neighbours_and_threads_keep_their_own():
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 50, (300, 2))
    order, buckets, most = sorted_buckets(points, 6.0)
    other = buckets.for_another_thread()
    for x, y in rng.uniform(-10, 60, (50, 2)):
        count = gather(buckets, 0, x, y, 6.0)
        gather(other, 0, 25.0, 25.0, 6.0)
        assert count <= most
        assert set(order[buckets.found[0, :count]]) == set(np.flatnonzero(cdist(points, [[x, y]]) <= 6))
