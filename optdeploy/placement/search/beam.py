"""The beam of a device that moves freely. Headings are in radians, clockwise from north."""

import math
from typing import NamedTuple

from optdeploy.core import Floats, Ints, inner_kernel, lean_kernel, uniform
from optdeploy.geometry import TOLERANCE, DeviceType
from optdeploy.geometry.beams import ANGLE_TOLERANCE
from optdeploy.geometry.patterns import MOST_LOSS, off_axis_loss


class Beam(NamedTuple):
    """By default there is none."""

    degrees: float = 0.0
    is_smooth: bool = False
    tilt: float = 0.0

    @classmethod
    def of(cls, device: DeviceType) -> "Beam":
        return cls(float(device.beam or 0), bool(device.is_smooth), math.radians(device.tilt))


@lean_kernel
def aim(
    beam: Beam,
    xy: Floats,
    drop: Floats,
    x: float,
    y: float,
    heading: float,
    rows: Ints,
    shares: Floats,
    count: int,
) -> int:
    """Keep what the beam gives of so many shares, and return how many are left."""
    east, north, level, down = math.sin(heading), math.cos(heading), math.cos(beam.tilt), math.sin(beam.tilt)
    # Half the tolerances, so that rounding cannot set the checker against the search.
    edge, kept = math.cos(math.radians(min(beam.degrees + ANGLE_TOLERANCE, 360.0) / 2)), 0
    for entry in range(count):
        row, share = rows[entry], shares[entry]
        dx, dy = xy[row, 0] - x, xy[row, 1] - y
        ahead, aside = dx * east + dy * north, dx * dx + dy * dy
        if not beam.is_smooth:
            share *= ahead >= edge * math.sqrt(aside) or aside <= (TOLERANCE / 2) ** 2
        elif aside or drop[row]:
            cosine = (level * ahead + down * drop[row]) / math.sqrt(aside + drop[row] ** 2)
            loss = min(off_axis_loss(math.acos(min(max(cosine, -1.0), 1.0)), beam.degrees), MOST_LOSS)
            share *= math.exp(-0.1 * math.log(10.0) * loss)
        rows[kept], shares[kept] = row, share
        kept += share > 0
    return kept


@inner_kernel
def bearing(xy: Floats, row: int, x: float, y: float) -> float:
    return math.atan2(xy[row, 0] - x, xy[row, 1] - y)


@inner_kernel
def some_turn(beam: Beam, stream: Ints) -> float:
    """Up to half the beam, either way."""
    return math.radians(beam.degrees) * (uniform(stream) - 0.5)
