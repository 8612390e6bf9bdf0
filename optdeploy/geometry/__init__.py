"""The only code that knows where a device may stand and what reaches what.

Methods ask `allowed_spots`, `Reach`, `Cells` and `Law`. Checkers ask `checking`, which says it all again.
"""

from .buckets import Buckets, gather, sorted_buckets
from .candidates import candidates_in_reach
from .cells import Cells, best_case, fewest_devices, nearest_case, tiling, worst_case
from .centring import centred, middles, settled
from .crossings import plane_candidates, plane_effort
from .dominance import binding_rows, undominated
from .footholds import footholds
from .law import Law, delivered
from .lenses import lens_gaps, narrowest_lenses
from .plane import TOLERANCE, apart, around, crossing, distances, floor_radii, inside, nearest_rows
from .plane import one_per_square, route_length, spatial_index, squared, towards
from .problem import PlacementProblem, checked_area, default_area
from .reach import Pairs, Reach
from .region import Region, beam_of, drops, region_of
from .samples import some_footholds
from .shortage import require_a_way_in, require_devices_in_reach
from .spots import Spots, allowed_spots, devices_at, even_centres, grid_centres, grid_shape, is_listable
from .spots import has_own_reaches, kind_of_spot, lattices, rows_of, scattered, snapped, stands_anywhere
from .thinning import can_list_candidates, on_enough_points, on_enough_spots
from .tsplib import geo_degrees, node_distances
from .walls import Walls, in_sight, passing
from .ways import Ways, ways_of
