"""What an installer measures to find a device's place: its distances from two walls."""

from typing import NamedTuple

import numpy as np

from optdeploy.core import Floats, Floor
from .checking.floor import ways_from
from .shapes import nearby_segments
from .walls import Walls

LENGTHS = (3.0, 12.0, 50.0)  # metres within which walls are sought, up to the length of a long tape
LEAST_SINE = 0.5  # walls that meet at under 30° fix a position poorly
CORNER_WEIGHT = 2  # a wall's end counts as so many times as far, since a right angle is easier to measure
SLACK = 1e-3  # metres at each end of the tape, where it may touch a wall
PAST_THE_END = 0.02  # metres of a wall that must be in sight with its end
AT_ONCE = 200  # positions
COMPASS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")


class Tape(NamedTuple):
    way: Floats  # from the device to the wall
    normal: Floats  # of the wall
    is_square: bool  # it meets the wall at a right angle, and not at a corner

    @property
    def length(self) -> float:
        return float(np.hypot(*self.way))

    @property
    def side(self) -> str:
        """Such as "W", or "NE corner"."""
        east, north = self.normal if self.is_square else self.way
        return COMPASS[round(np.degrees(np.arctan2(east, north)) / 22.5) % 16] + " corner" * (
            not self.is_square
        )

    def crosses(self, other: "Tape") -> bool:
        """Whether neither the two walls nor the two tapes are near to parallel."""
        pairs = (self.normal, other.normal), (self._direction, other._direction)
        return all(abs(a[0] * b[1] - a[1] * b[0]) >= LEAST_SINE for a, b in pairs)

    @property
    def _direction(self) -> Floats:
        return self.normal if self.is_square else self.way / self.length


def tapes(floor: Floor, xy: Floats) -> list[list[Tape]]:
    """For each position, to the nearest wall in sight and to the nearest that runs another way.

    There may be fewer than two.
    """
    found: list[list[Tape]] = [[] for _ in xy]
    if not (walls := Walls.of(floor.segments.ends, np.ones(len(floor.segments.loss)))):  # each stops a tape
        return found
    for length in LENGTHS:
        lacking = np.flatnonzero([len(own) < 2 for own in found])
        for rows in (lacking[first : first + AT_ONCE] for first in range(0, len(lacking), AT_ONCE)):
            for row, tape in _in_sight(floor, walls, xy[rows], length):
                if len(own := found[rows[row]]) < 2 and all(map(tape.crosses, own)):
                    own.append(tape)
    return [sorted(own, key=lambda tape: tape.length) for own in found]


def _in_sight(floor: Floor, walls: Walls, xy: Floats, length: float) -> list[tuple[int, Tape]]:
    """Each with the row of its position, the shortest first."""
    import shapely

    rows, segments = nearby_segments(floor, shapely.points(xy), length)
    ends = floor.segments.ends[segments]
    way, along = -ways_from(ends, xy[rows]), ends[:, 1] - ends[:, 0]
    along /= np.hypot(*along.T)[:, None]
    away, normal = np.hypot(*way.T), along[:, ::-1] * (1, -1)
    normal[(normal * way).sum(axis=1) < 0] *= -1
    is_square = np.abs((way * along).sum(axis=1)) <= SLACK
    counted = away * np.where(is_square, 1, CORNER_WEIGHT)
    is_seen = counted <= length
    far = np.flatnonzero(is_seen & (away > 2 * SLACK))
    # A wall that ends at the back of another cannot be seen, though its very end touches the near side.
    inwards = np.sign(((ends.mean(axis=1) - xy[rows] - way) * along).sum(axis=1)) * ~is_square
    sight = (way + PAST_THE_END * inwards[:, None] * along)[far]
    step = sight * (SLACK / np.hypot(*sight.T)[:, None])
    is_seen[far] = walls.losses(xy[rows[far]] + step, xy[rows[far]] + sight - step) == 0
    order = np.argsort(counted, kind="stable")
    return [(rows[k], Tape(way[k], normal[k], bool(is_square[k]))) for k in order[is_seen[order]]]
