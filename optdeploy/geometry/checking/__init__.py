"""Geometry for the checkers: where devices stand and what they deliver, with no code of the methods'."""

from optdeploy.geometry.checking.paths import Paths, path_lengths, paths_between, paths_to_points, tour_length
from optdeploy.geometry.checking.placement import (
    Placed,
    check_placement,
    check_site_counts,
    placed_devices,
    positions,
)
from optdeploy.geometry.checking.twins import with_twins_named
from optdeploy.geometry.plane import TOLERANCE
