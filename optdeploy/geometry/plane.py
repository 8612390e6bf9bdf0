"""Lengths and moves in the plane, for arrays and inside kernels."""

import math
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from optdeploy.core import Area, Floats, Ints, inner_kernel, uniform

TOLERANCE = 1e-7  # a distance this much over a reach is still in reach


def distances(a: Floats, b: Any) -> Floats:
    """Between positions, which broadcast."""
    offset = np.subtract(a, b)
    return np.hypot(offset[..., 0], offset[..., 1])


def route_length(depot: Any, xy: Floats) -> float:
    route = np.vstack([depot, xy, depot])
    return float(distances(route[1:], route[:-1]).sum())


def horizontal_radii(reach: float | Floats, drop: Floats) -> Floats:
    """How far aside a device may stand from points that lie `drop` below it."""
    return np.sqrt(np.maximum((reach - np.abs(drop)) * (reach + np.abs(drop)), 0))


def spatial_index(positions: Floats) -> Any:
    return cKDTree(positions, balanced_tree=False)


def nearest_rows(among: Floats, xy: Floats) -> Ints:
    return spatial_index(among).query(xy)[1]


def one_per_square(xy: Floats, side: float) -> Ints:
    """The first row in each square of a lattice."""
    across, up = np.floor(xy / side).T
    order = np.lexsort((across, up))
    return order[(np.diff(across[order], prepend=np.nan) != 0) | (np.diff(up[order], prepend=np.nan) != 0)]


@inner_kernel
def squared(xy: Floats, row: Any, x: float, y: float) -> Any:
    return (xy[row, 0] - x) ** 2 + (xy[row, 1] - y) ** 2


@inner_kernel
def apart(xy: Floats, row: int, x: float, y: float) -> float:
    return math.sqrt(squared(xy, row, x, y))


@inner_kernel
def inside(box: Area, x: float, y: float) -> tuple[float, float]:
    """The nearest position in the ground's box."""
    return min(max(x, box[0]), box[2]), min(max(y, box[1]), box[3])


@inner_kernel
def towards(xy: Floats, row: int, x: float, y: float, radius: float) -> tuple[float, float]:
    """The position within the radius of a row that is nearest to (x, y)."""
    share = min(1.0, radius / max(apart(xy, row, x, y), 1e-300))
    return xy[row, 0] + share * (x - xy[row, 0]), xy[row, 1] + share * (y - xy[row, 1])


@inner_kernel
def crossing(xy: Floats, row: int, x: float, y: float, radius: float, side: int) -> tuple[float, float]:
    """Where equal circles about a row and about (x, y) meet, on side 1 or -1; else the point halfway."""
    dx, dy = xy[row, 0] - x, xy[row, 1] - y
    aside = side * math.sqrt(max(radius**2 / squared(xy, row, x, y) - 0.25, 0.0))
    return x + dx / 2 - aside * dy, y + dy / 2 + aside * dx


@inner_kernel
def around(stream: Ints, x: float, y: float, radius: float) -> tuple[float, float]:
    """A random position in a disc."""
    while True:
        u, v = 2 * uniform(stream) - 1, 2 * uniform(stream) - 1
        if u * u + v * v <= 1:
            return x + radius * u, y + radius * v
