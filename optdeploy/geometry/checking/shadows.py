"""Where a path from a device loses something: behind a wall's segment, or outside a beam.

Each such shadow is convex, so it is the part of the plane in which four linear functions are all positive.
"""

from typing import NamedTuple

import numpy as np

from optdeploy.core import OPAQUE, Floats, Ints
from ..plane import TOLERANCE
from .paths import ANGLE_TOLERANCE

THICKNESS = 1.05 * TOLERANCE  # on each side of a segment. A little more than a path needs to touch it
EVERYWHERE = np.array([0.0, 0.0, 1.0])


class Shadows(NamedTuple):
    sides: Floats  # shadows by 4 by (a, b, c), for a·x + b·y + c, which is a distance in metres
    loss: Floats

    @classmethod
    def joined(cls, *parts: "Shadows") -> "Shadows":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def depths(self, rows: Ints, xy: Floats) -> Floats:
        """Rows by sides by positions: how far within each side of a shadow its own positions lie."""
        a, b, c = self.sides[rows].transpose(2, 0, 1)[..., None]
        return a * xy[:, None, :, 0] + b * xy[:, None, :, 1] + c


def behind_segments(devices: Floats, ends: Floats, loss: Floats) -> Shadows:
    """For each device and its segment, a shadow that holds all the positions whose paths touch that."""
    a, b = ends[:, 0] - devices, ends[:, 1] - devices
    a, b = np.where((cross(a, b) < 0)[:, None], [b, a], [a, b])  # so that b lies anticlockwise of a
    nearest = nearest_on_segments(a, b)
    gap, outwards = np.hypot(*nearest.T), _turned(b - a, -np.pi / 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        span = np.arctan2(cross(a, b), (a * b).sum(axis=1))
        blur_a, blur_b = (np.arcsin(np.minimum(THICKNESS / np.hypot(*end.T), 1)) for end in (a, b))
        first, last = np.minimum(-blur_a, span - blur_b), np.maximum(blur_a, span + blur_b)
        height = (outwards * a).sum(axis=1)
        sides = np.stack(
            [
                _side(_turned(a, first + np.pi / 2), devices),
                _side(_turned(a, last - np.pi / 2), devices),
                _side(outwards, devices, height - THICKNESS),
                _side(nearest / gap[:, None], devices, gap - THICKNESS),
            ],
            axis=1,
        )
    sides[height <= 2 * THICKNESS, 2] = EVERYWHERE  # it is seen edge on
    sides[gap <= THICKNESS] = EVERYWHERE
    return Shadows(sides, loss)


def outside_beams(devices: Floats, heading: Floats, beam: Floats, slack: float) -> tuple[Shadows, Ints]:
    """Opaque ones, and the device of each: two for a beam of up to 180°, and one for a wider.

    They begin `slack` metres past the edges, so that beams which adjoin also overlap where they start.
    """
    half, turn = np.radians(beam / 2 + ANGLE_TOLERANCE), np.radians(heading % 360)
    ahead = np.column_stack([np.sin(turn), np.cos(turn)])
    left, right = (_side(_turned(ahead, sign * (half + np.pi / 2)), devices, slack) for sign in (1, -1))
    narrow, wide = np.flatnonzero(half <= np.pi / 2), np.flatnonzero((half > np.pi / 2) & (half < np.pi))
    sides = np.tile(EVERYWHERE, (2 * len(narrow) + len(wide), 4, 1))
    sides[:, 0] = np.vstack([left[narrow], right[narrow], left[wide]])
    sides[2 * len(narrow) :, 1] = right[wide]
    sides[np.flatnonzero(half[narrow] < 0), 0] = EVERYWHERE  # a tolerance has left nothing of the beam
    return Shadows(sides, np.full(len(sides), OPAQUE)), np.r_[narrow, narrow, wide]


def nearest_on_segments(a: Floats, b: Floats) -> Floats:
    """To the origin."""
    along = b - a
    share = -(a * along).sum(axis=-1) / np.maximum((along * along).sum(axis=-1), 1e-300)
    return a + np.clip(share, 0, 1)[..., None] * along


def cross(u: Floats, v: Floats) -> Floats:
    return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]


def _turned(direction: Floats, angle: Floats | float) -> Floats:
    """Unit vectors, so far anticlockwise of these."""
    angle = np.arctan2(direction[:, 1], direction[:, 0]) + angle
    return np.column_stack([np.cos(angle), np.sin(angle)])


def _side(normal: Floats, origin: Floats, offset: Floats | float = 0.0) -> Floats:
    return np.column_stack([normal, -(normal * origin).sum(axis=1) - offset])
