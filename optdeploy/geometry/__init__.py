"""Positions, walls and what reaches what.

Methods ask `Ground`, `Reach` and `Law`. Checkers ask `checking`, which says it all again.
"""

from .buckets import Buckets, gather, sorted_buckets
from .cells import Cells
from .centring import centred, middles, settled
from .crossings import plane_candidates, plane_effort
from .device import DeviceType, Lattice, Placement
from .dominance import binding_rows, undominated
from .law import Law, delivered
from .lenses import lens_gaps, narrowest_lenses
from .plane import TOLERANCE, apart, around, crossing, distances, horizontal_radii, inside, nearest_rows
from .plane import one_per_square, route_length, spatial_index, squared, towards
from .pairs import Pairs, Places
from .reach import Reach
from .ground import Ground, ground_of
from .spots import Spots, allowed_spots, devices_at, even_centres, grid_centres, grid_shape, is_listable
from .spots import has_own_reaches, kind_of_spot, lattices, rows_of, scattered, snapped, stands_anywhere
from .spots import has_site_headings
from .tsplib import geo_degrees, node_distances
from .walls import Walls, in_sight, passing
from .ways import Ways, ways_of
