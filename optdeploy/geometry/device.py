"""A type of device, and the parameters that every problem which places devices has."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from optdeploy.core import CLEARANCE, Clearance, Floats, Positive, Settings, Table
from .law import Law

# What a wall does: it blocks the sight, shortens the range or weakens the power.
Signal = Literal["sight", "range", "power"]
Lattice = Annotated[
    Positive | None,
    Field(description="add a point at each multiple of this from the area's corner (m)"),
]


@dataclass(frozen=True)
class DeviceType:
    """How a device serves the points round it."""

    name: str  # in the singular. A solution lists the devices under the plural
    reach: float
    signal: Signal | None = "sight"  # None passes through walls
    law: Law | None = None  # of what adds up at a point. Without one, a point is in reach or it is not
    beam: float | None = None  # the full angle that it serves, in degrees; None is all round
    ceiling: float | None = None  # the height at which it hangs; None is level with the points
    min_reach: float = 0.0  # it gives a nearer point nothing
    receiver_beam: float | None = None  # the full angle about a point's own heading from which that receives
    exponent: float = 2.0  # of the path loss. It says by how much a wall shortens a range
    id: str | None = None  # among the instance's types. A solution names it for each device
    price: float = 1.0  # where it has an id; a listed site adds its own
    stock: float = math.inf
    is_smooth: bool = False  # its beam has no edge, and loses the more the farther a point is off its axis
    tilt: float = 0.0  # of that axis below the horizontal, in degrees
    tolerance: float = 0.0  # it counts at its worst over the positions within this distance
    aim_tolerance: float = 0.0  # and over the headings within this angle

    def __post_init__(self) -> None:
        for name in ("receiver_beam",) if self.is_smooth else ("beam", "receiver_beam"):
            if getattr(self, name) == 360:
                object.__setattr__(self, name, None)

    @classmethod
    def envelope(cls, types: Sequence["DeviceType"]) -> "DeviceType":
        """One that costs no more than any of them, and gives every point at least as much."""
        if len(types) == 1:
            return types[0]
        reach = max(each.reach for each in types)
        beam = max(360 if each.is_smooth else each.beam or 360 for each in types)
        law = None
        if laws := [each.law for each in types if each.law]:
            offset, exponent = min(each.offset for each in laws), min(each.exponent for each in laws)
            gain = max(each.gain * each.offset ** (exponent - each.exponent) for each in laws)
            law = Law(gain, offset, max(each.reach for each in laws), exponent)
        least: Any = {name: min(getattr(each, name) for each in types) for name in ("min_reach", "price")}
        most: Any = {
            "exponent": max(each.exponent for each in types),
            "stock": sum(each.stock for each in types),
        }
        return replace(types[0], reach=reach, law=law, beam=beam, is_smooth=False, id=None, **least, **most)

    def drops(self, points: Table) -> Floats:
        """How far each point lies below it."""
        return np.zeros(len(points)) if self.ceiling is None else self.ceiling - points["z"]


class Placement(Settings):
    grid: Positive | None = None
    """devices stand at the centres of square cells of this side (m)"""
    clearance: Clearance = CLEARANCE

    @property
    @abstractmethod
    def device(self) -> DeviceType:
        """The type of those that serve the points or, where there are several, their envelope."""

    @property
    def is_wall_mounted(self) -> bool:
        return False

    @property
    def devices(self) -> list[DeviceType]:
        """All those types."""
        return [self.device]
