"""What a device really reaches, as a polygon. Loss only grows along a ray, so the ends of rays outline it."""

import math

import numpy as np

from optdeploy.core import OPAQUE, Floats, Instance, kernel
from .plane import horizontal_radii, spatial_index
from .reach import Reach
from .scene import Devices
from .walls import Walls, next_leaf, offsets

RAYS = 240  # all round, besides one on either side of each corner of a wall
ASIDE = 1e-5  # radians
MOST_CORNERS = 1_000_000  # over all devices; past that, only some get their rays
ROUGHNESS = 1e-3  # of the reach


def footprints(instance: Instance, devices: Devices, drop: float = 0.0) -> list[list[Floats]]:
    """For each device, closed rings round what it reaches `drop` below it. Holes turn the other way.

    A smooth beam has no edge, and so none.
    """
    import shapely

    walls, types = Reach.of(instance).changed(signal=devices.signal).walls, devices.types(instance)
    if walls and devices.signal == "power":  # it is weakened by the others, but reaches as far
        opaque = walls.loss >= OPAQUE
        walls = Walls.of(walls.ends[opaque].reshape(-1, 2, 2), walls.loss[opaque])
    radii, rings = horizontal_radii(devices.reach, np.array(drop)), list[list[Floats]]()
    corners = np.unique(walls.ends.reshape(-1, 2), axis=0) if walls else np.zeros((0, 2))
    index = spatial_index(corners)
    stride = 1 + index.query_ball_point(devices.xy, radii, return_length=True).sum() // MOST_CORNERS
    for row, (xy, radius) in enumerate(zip(np.array(devices.xy, order="C"), radii, strict=True)):
        if types[row].is_smooth:
            rings.append([])
            continue
        beam, span = types[row].beam, math.radians(types[row].beam or 360)
        first = 0.0 if devices.heading is None or not beam else math.radians(devices.heading[row]) - span / 2
        bearings = np.arctan2(*(corners[index.query_ball_point(xy, radius)[::stride]] - xy).T) - first
        turns = np.r_[bearings - ASIDE, bearings + ASIDE] % math.tau
        turns = np.sort(np.r_[turns[turns < span], np.linspace(0, span, 2 + int(RAYS * span / math.tau))])
        rays = np.column_stack([np.sin(first + turns), np.cos(first + turns)])
        lengths = np.full(len(rays), radius)
        if walls:
            fading = 0.1 / types[row].exponent if devices.signal == "range" else 0.0
            _shorten(walls, xy, rays, devices.reach[row], float(drop), fading, lengths)
        tips = rays * lengths[:, None]
        line = shapely.linestrings(np.vstack([(0, 0), tips, (0, 0)] if beam else [tips, tips[0]]))
        line = shapely.simplify(line, ROUGHNESS * radius, preserve_topology=False)
        blind = float(horizontal_radii(types[row].min_reach, np.array(drop)))
        rings.append([xy + ring for ring in _without_disc(shapely.get_coordinates(line), blind)])
    return rings


def _without_disc(ring: Floats, radius: float) -> list[Floats]:
    """The rings of what lies at least so far from the origin."""
    import shapely

    if not radius or len(ring) < 4:
        return [ring]
    disc = shapely.Point(0, 0).buffer(radius, quad_segs=RAYS // 4)
    rest = shapely.normalize(shapely.make_valid(shapely.Polygon(ring)).difference(disc))
    rest = shapely.simplify(rest, ROUGHNESS * radius)
    return [shapely.get_coordinates(each) for each in shapely.get_rings(shapely.get_parts(rest))]


@kernel
def _shorten(
    walls: Walls, xy: Floats, rays: Floats, reach: float, drop: float, fading: float, lengths: Floats
) -> None:
    """End each ray at an opaque wall or where walls have used up its reach, `fading` decades to a dB."""
    (x, y), away, losses = xy, np.empty(len(walls.loss)), np.empty(len(walls.loss))
    for ray in range(len(rays)):
        dx, dy, hits = rays[ray, 0] * lengths[ray], rays[ray, 1] * lengths[ray], 0
        leaf = next_leaf(walls, -1, x, y, dx, dy, 0.0)
        while leaf >= 0:
            for segment in range(walls.first[leaf], walls.first[leaf + 1]):
                ax, ay, bx, by = offsets(walls, segment, x, y)
                a, b = dx * ay - dy * ax, dx * by - dy * bx
                share = (ax * by - ay * bx) / (b - a) if (a > 0) != (b > 0) else -1.0
                if 0 <= share <= 1:
                    away[hits], losses[hits] = share * lengths[ray], walls.loss[segment]
                    hits += 1
            leaf = next_leaf(walls, leaf, x, y, dx, dy, 0.0)
        for hit in range(hits):
            loss = 0.0
            for other in range(hits):
                loss += losses[other] * (away[other] <= away[hit])
            left = 0.0 if loss >= OPAQUE else reach * 10 ** (-fading * loss)
            lengths[ray] = min(lengths[ray], max(away[hit], math.sqrt(max(left**2 - drop**2, 0.0))))
