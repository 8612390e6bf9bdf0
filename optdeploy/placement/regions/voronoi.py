"""The positions of a shape that lie locally farthest from some centres, and a descent on their distances.

They are corners of the centres' Voronoi cells, cut to the shape: where three cells meet, where two meet its
boundary, and its own corners.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Floats, Ints, Run, inner_kernel, kernel
from optdeploy.geometry import apart, spatial_index, squared

NEIGHBOURS = 18  # that may bound a cell. An even layout has six
MOST_CORNERS = NEIGHBOURS + 5
OPTIONS = {"maxfun": 400, "ftol": 1e-11, "gtol": 1e-9}  # of one descent
_SUMS = np.dtype([(name, float) for name in ("squares", "farthest", "x", "y")])


class Shape(NamedTuple):
    edges: Floats  # x and y of one end, and of the other. A lone point is an edge of no length
    box: Floats  # that the centres keep to


class Excess(NamedTuple):
    """Of the corners' distances over a radius."""

    radius: float
    slope: Floats  # of the `squares`, by each centre's position
    load: Floats  # each centre's part of the summed excess
    sums: Any  # the `squares` of the excess; the `farthest` distance, and that corner's `x` and `y`


def excess_of(shape: Shape, xy: Floats, radius: float) -> Excess:
    near = spatial_index(xy).query(xy, range(1, min(NEIGHBOURS, len(xy)) + 1))[1]
    sums = np.zeros(1, _SUMS)[0]
    _add_corners(shape.edges, xy, near, excess := Excess(radius, np.zeros_like(xy), np.zeros(len(xy)), sums))
    return excess


def descend(shape: Shape, xy: Floats, radius: float, price: float, run: Run) -> tuple[Floats, float, float]:
    """Minimise the radius + the squared excess / price. As the price falls, the radius covers the shape.

    Returns the centres, the radius and the minimum.
    """
    from scipy.optimize import Bounds, minimize

    scale = 1 / math.sqrt(len(xy))  # the radius acts on all corners at once

    def value_and_slope(values: Floats) -> tuple[float, Floats]:
        run.checkpoint()
        found = excess_of(shape, values[:-1].reshape(-1, 2), scale * values[-1])
        slope = np.append(found.slope, scale * (price - 2 * found.load.sum()))
        return found.radius + found.sums["squares"] / price, slope / price

    low, high = (np.r_[np.tile(side, len(xy)), end] for side, end in zip(shape.box, (0, np.inf), strict=True))
    start, terms = np.clip(np.append(xy, radius / scale), low, high), {"jac": True, "options": OPTIONS}
    best = minimize(value_and_slope, start, method="TNC", bounds=Bounds(low, high), **terms)
    return best.x[:-1].reshape(-1, 2), scale * best.x[-1], best.fun


@kernel
def _add_corners(edges: Floats, xy: Floats, near: Ints, excess: Excess) -> None:
    for edge in edges:
        _walk_along(edge, xy, excess)
    cells, extent = np.empty((2, MOST_CORNERS, 3)), 2 * (np.abs(edges).max() + np.abs(xy).max())
    for a in range(len(xy)):
        cell = _cell_of(xy, a, near[a], extent, cells)
        for corner in range(len(cell)):
            x, y, b, c = cell[corner, 0], cell[corner, 1], int(cell[corner, 2]), int(cell[corner - 1, 2])
            counts = a < min(b, c) and apart(xy, a, x, y) > min(excess.radius, excess.sums["farthest"])
            if counts and _is_inside(edges, x, y):
                # The corner's barycentric coordinates say how much each centre's move counts.
                of_a, of_b, of_c = _turn(xy, b, c, x, y), _turn(xy, c, a, x, y), _turn(xy, a, b, x, y)
                total = of_a + of_b + of_c
                if total:
                    _add(xy, (a, b, c), (of_a / total, of_b / total, of_c / total), x, y, excess)


@inner_kernel
def _add(
    xy: Floats, centres: tuple[int, ...], shares: tuple[float, ...], x: float, y: float, to: Excess
) -> None:
    away, sums = apart(xy, centres[0], x, y), to.sums
    if away > sums["farthest"]:
        sums["farthest"], sums["x"], sums["y"] = away, x, y
    if away > to.radius:
        sums["squares"] += (away - to.radius) ** 2
        for own in range(len(centres)):
            centre, part = centres[own], (away - to.radius) * shares[own]
            to.slope[centre, 0] += 2 * part * (xy[centre, 0] - x) / away
            to.slope[centre, 1] += 2 * part * (xy[centre, 1] - y) / away
            to.load[centre] += part


@inner_kernel
def _walk_along(edge: Floats, xy: Floats, excess: Excess) -> None:
    """Its first end, and each place where another centre becomes the nearest."""
    x, y, dx, dy, own = edge[0], edge[1], edge[2] - edge[0], edge[3] - edge[1], 0
    for other in range(len(xy)):
        if squared(xy, other, x, y) < squared(xy, own, x, y):
            own = other
    _add(xy, (own,), (1.0,), x, y, excess)
    while True:
        share, following, part = 1.0, -1, 0.0
        for other in range(len(xy)):
            ahead = (xy[other, 0] - xy[own, 0]) * dx + (xy[other, 1] - xy[own, 1]) * dy
            farther = (squared(xy, other, x, y) - squared(xy, own, x, y)) / 2
            if ahead > 0 and farther < share * ahead:
                share, following = farther / ahead, other
                part = ((x + share * dx - xy[own, 0]) * dx + (y + share * dy - xy[own, 1]) * dy) / ahead
        if following < 0:
            return
        _add(xy, (own, following), (1 - part, part), x + share * dx, y + share * dy, excess)
        own = following


@kernel
def _cell_of(xy: Floats, a: int, near: Ints, extent: float, cells: Floats) -> Floats:
    """Its corners, each with the neighbour across the edge that begins there, or -1."""
    cell, cut, count = cells[0], cells[1], 4
    for corner, (east, north) in enumerate(((-1, -1), (1, -1), (1, 1), (-1, 1))):
        cell[corner, 0], cell[corner, 1], cell[corner, 2] = extent * east, extent * north, -1
    for b in near:
        kept = 0
        for corner in range(count):
            (x, y, across), (to_x, to_y, _) = cell[corner], cell[(corner + 1) % count]
            start = squared(xy, a, x, y) - squared(xy, b, x, y)
            end = squared(xy, a, to_x, to_y) - squared(xy, b, to_x, to_y)
            if start <= 0 and kept < MOST_CORNERS:
                cut[kept, 0], cut[kept, 1], cut[kept, 2] = x, y, across
                kept += 1
            if (start <= 0) != (end <= 0) and kept < MOST_CORNERS:
                share, across = start / (start - end), b if start <= 0 else across
                cut[kept, 0], cut[kept, 1], cut[kept, 2] = (
                    x + share * (to_x - x),
                    y + share * (to_y - y),
                    across,
                )
                kept += 1
        cell, cut, count = cut, cell, kept
    return cell[:count]


@inner_kernel
def _turn(xy: Floats, a: int, b: int, x: float, y: float) -> float:
    return (xy[a, 0] - x) * (xy[b, 1] - y) - (xy[a, 1] - y) * (xy[b, 0] - x)


@inner_kernel
def _is_inside(edges: Floats, x: float, y: float) -> bool:
    inside = False
    for edge in range(len(edges)):
        ax, ay, bx, by = edges[edge, 0] - x, edges[edge, 1] - y, edges[edge, 2] - x, edges[edge, 3] - y
        inside ^= (ay > 0) != (by > 0) and (ax * by > ay * bx) == (by > ay)
    return inside
