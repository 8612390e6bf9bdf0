"""The parameters of sensor-cover, and the radius and shift length that follow from them."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from optdeploy.core import MAX_NONZEROS, NonNegative, Positive
from optdeploy.geometry import DeviceType, Lattice, Placement

MAX_CYCLE_SLOTS = 1000  # the model and the search grow in proportion
MAX_POINT_SLOTS = MAX_NONZEROS // 10  # each is a row of the model, with an entry for every spot in reach
MAX_SPOT_SLOTS = MAX_NONZEROS // 4  # the search keeps four arrays of spots by slots
PAPER_MAX_POWER = 0.04  # Lian and Yao's (W)
SENSING_TERMS = ("sensing_range", "sensing_uncertainty", "sensing_decay", "sensing_exponent")


class Sensing(Placement):
    """Parameters of every problem whose sensors work in turns."""

    sensing_radius: Annotated[float, Field(gt=0, le=1e9)] | None = None
    """a working sensor watches the points within this distance (m); or give sensing_threshold"""
    sensing_threshold: Annotated[float, Field(gt=0, le=1)] | None = None
    """the least probability of detection, from which the radius follows"""
    sensing_range: Annotated[float, Field(gt=0, le=1e9)] = 5.6
    """r: detection is certain within r − rₑ and impossible beyond r + rₑ (m)"""
    sensing_uncertainty: NonNegative = 3.4
    """rₑ (m)"""
    sensing_decay: Positive = 0.5
    """λ: at α metres beyond r − rₑ the probability of detection is exp(−λ·α^β)"""
    sensing_exponent: Positive = 0.5
    """β"""
    slots: Annotated[int, Field(ge=1, le=MAX_CYCLE_SLOTS)] = 5
    """slots in a cycle; every point is watched in each"""
    max_active_slots: Annotated[int, Field(ge=0)] | None = None
    """the most slots in which one sensor works; by default as many as max_power sustains"""
    consumption: Positive = 0.012
    """what a working sensor draws (W)"""
    max_power: Positive | None = None
    """the most that a sleeping sensor takes in (W); 0.04 unless max_active_slots is given"""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        terms = [name for name in SENSING_TERMS if getattr(self, name) != Sensing.model_fields[name].default]
        if self.sensing_radius is None and self.sensing_threshold is None:
            raise ValueError(
                "give sensing_radius or sensing_threshold, for example with --set sensing_radius=VALUE"
            )
        if self.sensing_radius is not None and (terms or self.sensing_threshold is not None):
            raise ValueError(
                f"give either sensing_radius or {(terms or ['sensing_threshold'])[0]}, not both "
                "(--set sensing_radius=null removes the radius)"
            )
        if self.sensing_uncertainty >= self.sensing_range:
            raise ValueError("sensing_uncertainty must be less than sensing_range")
        if (self.max_active_slots or 0) > self.slots:
            raise ValueError(f"max_active_slots cannot be more than the {self.slots} slots of a cycle")
        return self

    @property
    def device(self) -> DeviceType:
        return DeviceType("sensor", self.radius)

    @property
    def radius(self) -> float:
        """The sensing radius: as given, or where the probability of detection falls to the threshold."""
        if self.sensing_threshold is None:
            assert self.sensing_radius is not None
            return self.sensing_radius
        try:
            beyond = (-math.log(self.sensing_threshold) / self.sensing_decay) ** (1 / self.sensing_exponent)
        except OverflowError:
            beyond = math.inf
        return self.sensing_range - self.sensing_uncertainty + min(beyond, 2 * self.sensing_uncertainty)

    @property
    def shift(self) -> int:
        """The most slots that one sensor may work."""
        if self.max_active_slots is not None and self.max_power is None:
            return self.max_active_slots
        intake = self.max_power or PAPER_MAX_POWER
        sustained = min(self.slots - 1, math.floor(self.slots / (1 + self.consumption / intake) + 1e-9))
        return sustained if self.max_active_slots is None else min(sustained, self.max_active_slots)

    @property
    def why_idle(self) -> str:
        """Why `shift` is 0, if it is."""
        if self.max_active_slots == 0:
            return "max_active_slots is 0"
        if self.slots == 1:
            return "a cycle of one slot leaves it no slot in which to charge"
        return (
            f"one working slot at {self.consumption:g} W takes "
            f"{self.consumption / (self.slots - 1):g} W in each of the other {self.slots - 1}, "
            f"more than the max_power of {self.max_power or PAPER_MAX_POWER:g} W"
        )


class Parameters(Sensing):
    lattice: Lattice = None
    ceiling: float | None = None
    """the height at which sensors hang (m); points then have a z"""
    beam: Annotated[float, Field(gt=0, le=360)] | None = None
    """the full angle that a sensor watches (degrees); each then has a heading, clockwise from north"""

    @property
    def device(self) -> DeviceType:
        return DeviceType("sensor", self.radius, beam=self.beam, ceiling=self.ceiling)
