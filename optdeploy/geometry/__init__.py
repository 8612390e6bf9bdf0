"""The only code that knows where a device may stand and what reaches what.

Methods ask `allowed_spots`, `Reach`, `Cells` and `Law`. Checkers ask `checking`, which says it all again.
"""

from .buckets import Buckets, gather, sorted_buckets
from .cells import Cells, best_case, nearest_case, rough_cover, tiling, worst_case
from .centring import centred
from .crossings import candidates_in_reach, plane_candidates
from .dominance import undominated
from .law import Law, delivered
from .plane import TOLERANCE, apart, around, crossing, distances, floor_radii, inside, nearest_rows
from .plane import route_length, spatial_index, squared, towards
from .problem import PlacementProblem, checked_area, default_area
from .reach import Pairs, Reach
from .region import Region, drops, region_of
from .shortage import require_devices_in_reach
from .spots import Spots, allowed_spots, devices_at, even_centres, grid_centres, grid_shape, is_listable
from .spots import kind_of_spot, lattices, rows_of, snapped, stands_anywhere
from .tsplib import geo_degrees, node_distances
