"""Geometry for the checkers: where devices stand and what they deliver, with no code of the methods'."""

from ..plane import TOLERANCE
from .areas import area_served, at_positions, kinds_of_rows, named_gaps, places, unserved_at, whole_area
from .areas import with_regions_served
from .floor import ANGLE_TOLERANCE, faces_wall, losses, misplaced, turned_from
from .leeway import Leeway, Term, least_in_region
from .mountings import Links, Mounted, worst_mountings
from .paths import (
    Paths,
    longest_path,
    path_lengths,
    paths_between,
    paths_to_points,
    pattern_loss,
    within_beam,
    within_receiver_beam,
)
from .placement import AsBuilt, Fault, Placed, check_placement, nearest_others, placed_devices, positions
from .placement import fault_of, placement_faults, rows_of_types
from .regions import NO_POSITIONS, Positions, Sources, least_service, unserved_positions
from .routes import route_line, tour_length
from .twins import with_twins_named
