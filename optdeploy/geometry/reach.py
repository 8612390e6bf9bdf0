"""Which points are within reach of which positions, found with a spatial index."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from optdeploy.core.limits import MAX_NONZEROS, within
from optdeploy.core.types import Floats, Ints

TOLERANCE = 1e-7  # a distance this much over a reach is still in reach


class Pairs(NamedTuple):
    point: Ints
    spot: Ints
    distance: Floats
    shape: tuple[int, int]

    def matrix(self, values: Floats | None = None) -> Any:
        """Points by spots, stored by columns: `values` for each pair, or ones."""
        values = np.ones(len(self.point)) if values is None else values
        return sparse.csc_array(
            (values, (self.point.astype(np.int32), self.spot.astype(np.int32))), self.shape
        )


def pairs_within(points: Any, spots: Floats, reach: float, drop: Floats | None = None) -> Pairs:
    """Every pair in reach. `points` are positions or their spatial index; they lie `drop` below the spots."""
    point_tree = points if isinstance(points, cKDTree) else spatial_index(points)
    shape, spot_tree = (point_tree.n, len(spots)), spatial_index(spots)
    radius = reach + 2 * TOLERANCE
    if shape[0] * shape[1] > MAX_NONZEROS:
        remedy = "use a coarser grid, fewer sites or a shorter reach"
        within(estimated_pairs(spots, point_tree, radius), MAX_NONZEROS, "pairs in reach", remedy)
    found = point_tree.sparse_distance_matrix(spot_tree, radius, output_type="ndarray")
    distance = found["v"] if drop is None else np.hypot(found["v"], drop[found["i"]])
    kept = distance <= reach + TOLERANCE
    return Pairs(found["i"][kept], found["j"][kept], distance[kept], shape)


def spatial_index(positions: Floats) -> Any:
    return cKDTree(positions, balanced_tree=False)


def estimated_pairs(points: Floats, tree: Any, radius: float) -> float:
    """How many pairs lie within `radius`, judged from a few hundred of the points."""
    sample = points[:: max(1, len(points) // 256)]
    return float(tree.query_ball_point(sample, radius, return_length=True).mean() * len(points))


def floor_radii(reach: float | Floats, drop: Floats) -> Floats:
    """How far aside a device may stand from points that lie `drop` below it."""
    return np.sqrt(np.maximum((reach - np.abs(drop)) * (reach + np.abs(drop)), 0))
