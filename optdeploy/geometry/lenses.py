"""Lenses: the overlaps of two equal discs."""

import numpy as np

from optdeploy.core import Floats, Ints
from .cells import Cells
from .plane import distances


def narrowest_lenses(xy: Floats, pairs: Ints, most: int) -> Ints:
    """So many of the `pairs` of rows: those that are farthest apart."""
    return pairs[np.sort(np.argsort(-distances(xy[pairs[:, 0]], xy[pairs[:, 1]]), kind="stable")[:most])]


def lens_gaps(first: Floats, second: Floats, radius: float, cells: Cells) -> Floats:
    """No more than the distance from each cell to the places within `radius` of both its centres.

    The overlap lies in every disc that passes through its two corners and has its centre between the two.
    Any such disc gives a valid answer. The one taken is the best for the cell's middle.
    """
    middle, half = (first + second) / 2, distances(first, second) / 2
    axis, away = (second - middle) / np.maximum(half, 1e-300)[:, None], cells.centres - middle
    along, across = (axis * away).sum(axis=1), np.abs(axis[:, 0] * away[:, 1] - axis[:, 1] * away[:, 0])
    corner = np.sqrt(np.maximum(radius**2 - half**2, 0) + 1e-12 * radius**2)
    shift = np.clip(-along * corner / np.maximum(across - corner, 1e-9 * corner), -half, half)
    return np.maximum(cells.nearest(middle + shift[:, None] * axis) - np.hypot(corner, shift), 0)
