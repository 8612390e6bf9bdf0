"""A type of device, and the parameters that every problem which places devices has."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np

from optdeploy.core import CLEARANCE, Clearance, Floats, Positive, Settings, Table
from .law import Law

# What a wall does: it blocks the sight, shortens the range or weakens the power.
Signal = Literal["sight", "range", "power"]


@dataclass(frozen=True)
class DeviceType:
    """How a device serves the points round it."""

    name: str  # in the singular. A solution lists the devices under the plural
    reach: float
    signal: Signal | None = "sight"  # None passes through walls
    law: Law | None = None  # of what adds up at a point. Without one, a point is in reach or it is not
    beam: float | None = None  # the full angle that it serves, in degrees; None is all round
    ceiling: float | None = None  # the height at which it hangs; None is level with the points

    def __post_init__(self) -> None:
        if self.beam == 360:
            object.__setattr__(self, "beam", None)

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
        """The type of those that serve the points."""
