"""A smooth beam's loss, as every method has it: its extremes over the positions of a cell."""

import math
from typing import Any

import numpy as np

from optdeploy.core import Floats, inner_kernel
from .device import DeviceType

EDGE_LOSS, MOST_LOSS = 3.0, 30.0  # dB: at half the beam from the axis, and at most
# Where every heading gives another power, the circle is cut into ranges of these shares of the beam.
WIDEST_RANGE, NARROWEST_RANGE = 1 / 4, 1 / 20


@inner_kernel
def off_axis_loss(angle: Any, beam: float) -> Any:
    """At that angle in radians, without the cap."""
    return EDGE_LOSS * (360 / math.pi * angle / beam) ** 2


@inner_kernel
def widest_angle(loss: Any, beam: float) -> Any:
    """Its inverse."""
    return math.pi / 360 * beam * np.sqrt(loss / EDGE_LOSS)


def loss_range(device: DeviceType, depression: Floats, turn: Floats, *, least: bool) -> Floats:
    """The least or the greatest loss towards points that lie a `turn` aside, in degrees.

    They lie between the two rows of `depression` below the horizontal, in radians.
    """
    assert device.beam
    tilt = math.radians(device.tilt)
    level, down = math.cos(tilt) * np.cos(np.radians(turn.clip(0, 180))), math.sin(tilt)
    nearest = np.arctan2(down, level).clip(*depression)  # the greatest loss is at one of the ends
    cosines = [level * np.cos(each) + down * np.sin(each) for each in (*depression, nearest)]
    cosine = np.max(cosines, axis=0) if least else np.min(cosines, axis=0)
    return np.minimum(off_axis_loss(np.arccos(cosine.clip(-1, 1)), device.beam), MOST_LOSS)


def widest_turn(device: DeviceType, depression: Floats, spare: Floats) -> Floats:
    """In degrees, up to which some such point loses no more than the `spare` dB; infinite if none does."""
    assert device.beam
    tilt, angle = math.radians(device.tilt), widest_angle(spare.clip(0), device.beam)
    level, down, needed = math.cos(tilt), math.sin(tilt), np.cos(np.minimum(angle, math.pi))
    with np.errstate(divide="ignore", invalid="ignore"):
        widest = np.arcsin((down / needed).clip(-1, 1)).clip(*depression)
    cosines = [(needed - down * np.sin(each)) / (level * np.cos(each)) for each in (*depression, widest)]
    cosine = np.fmin.reduce(cosines, axis=0)
    turn = np.where(cosine > 1 + 1e-12, -np.inf, np.degrees(np.arccos(cosine.clip(-1, 1))))
    return np.where((spare >= MOST_LOSS) | (angle >= math.pi) | (cosine <= -1), np.inf, turn)
