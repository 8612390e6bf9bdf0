"""The only code that knows where a device may stand and what reaches what.

Methods ask `allowed_spots`, `Reach`, `Cells` and `Law`. Checkers ask `checking`, which says it all again.
"""

from optdeploy.geometry.buckets import Buckets, enter, gather, leave, sorted_buckets, square_side
from optdeploy.geometry.cells import Cells, best_case, nearest_case, rough_cover, tiling, worst_case
from optdeploy.geometry.centring import centred
from optdeploy.geometry.crossings import candidates_in_reach, plane_candidates
from optdeploy.geometry.dominance import undominated
from optdeploy.geometry.law import Law, delivered
from optdeploy.geometry.plane import (
    TOLERANCE,
    apart,
    around,
    crossing,
    distances,
    floor_radii,
    inside,
    nearest_rows,
    route_length,
    spatial_index,
    squared,
    towards,
)
from optdeploy.geometry.problem import PlacementProblem, checked_area
from optdeploy.geometry.reach import Pairs, Reach
from optdeploy.geometry.region import Region, drops, region_of
from optdeploy.geometry.shortage import require_devices_in_reach
from optdeploy.geometry.spots import (
    Spots,
    allowed_spots,
    devices_at,
    even_centres,
    grid_centres,
    grid_shape,
    is_listable,
    kind_of_spot,
    lattices,
    rows_of,
    snapped,
    stands_anywhere,
)
from optdeploy.geometry.tsplib import geo_degrees, node_distances
