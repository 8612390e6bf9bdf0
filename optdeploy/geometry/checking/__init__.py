"""Geometry for the checkers: where devices stand and what they deliver, with no code of the methods'."""

from ..plane import TOLERANCE
from .paths import Paths, path_lengths, paths_between, paths_to_points, tour_length
from .placement import Placed, check_placement, placed_devices, positions
from .twins import with_twins_named
