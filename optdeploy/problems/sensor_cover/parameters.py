"""The parameters of sensor-cover, and the radius and shift length that follow from them."""

import math
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from optdeploy.core import MAX_NONZEROS, InputError, NonNegative, Positive
from optdeploy.geometry import DeviceType, Lattice, Placement
from optdeploy.placement.equipment import Angle, ListedType, Share, parsed_types

MAX_CYCLE_SLOTS = 1000  # the model and the search grow in proportion
MAX_POINT_SLOTS = MAX_NONZEROS // 10  # each is a row of the model, with an entry for every spot in reach
MAX_SPOT_SLOTS = MAX_NONZEROS // 4  # the search keeps four arrays of spots by slots
PAPER_MAX_POWER = 0.04  # Lian and Yao's (W)
SENSING_TERMS = ("sensing_range", "sensing_uncertainty", "sensing_decay", "sensing_exponent")
CHARGER_TERMS = ("gain", "offset", "exponent", "min_reach")
Radius = Annotated[float, Field(gt=0, le=1e9)]


class SensorType(ListedType):
    sensing_radius: Radius | None = None
    beam: Angle | None = None

    @classmethod
    def with_own_keys(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Tables of types call the radius `reach`."""
        for name in (name for name in CHARGER_TERMS if name in given):
            raise InputError(
                f"only a charger has {name!r}; a sensor has an id, cost, stock, sensing_radius and beam"
            )
        if given.keys() >= {"reach", "sensing_radius"}:
            raise InputError("give either sensing_radius or reach, not both")
        return {"sensing_radius" if name == "reach" else name: value for name, value in given.items()}


class Sensing(Placement):
    """Parameters of every problem whose sensors work in turns."""

    sensing_radius: Radius | None = None
    """a working sensor watches the points within this distance (m); or give sensing_threshold"""
    sensing_threshold: Annotated[float, Field(gt=0, le=1)] | None = None
    """the least probability of detection, from which the radius follows"""
    sensing_range: Radius = 5.6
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
            self._without_a_radius(terms)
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

    def _without_a_radius(self, terms: list[str]) -> None:
        raise ValueError(
            "give sensing_radius or sensing_threshold, for example with --set sensing_radius=VALUE"
        )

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
    def is_always_on(self) -> bool:
        return self.shift == self.slots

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
    beam: Angle | None = None
    """the full angle that a sensor watches (degrees); each then has a heading, clockwise from north"""
    budget: NonNegative | None = None
    """the most that the sensors may cost, or their number where there are no prices"""
    share: Share | None = None
    """watch at least this share of the weight, in place of every point"""
    types: tuple[SensorType, ...] = ()
    """the models of sensors that may be bought, each with a cost, a stock, a sensing_radius and a beam"""

    _parse_types = field_validator("types", mode="before")(lambda listed: parsed_types(SensorType, listed))

    @model_validator(mode="after")
    def _check_aim(self) -> Self:
        if self.budget is not None and self.share is not None:
            raise ValueError("give a budget or a share, not both (--set budget=null removes the budget)")
        if self.has_weights and not self.shift:
            raise ValueError(f"no sensor can sustain itself: {self.why_idle}; give --set max_active_slots=N")
        return self

    def _without_a_radius(self, terms: list[str]) -> None:
        if terms or not self.types:
            super()._without_a_radius(terms)
        for each in (each for each in self.types if each.sensing_radius is None):
            raise ValueError(
                f"type {each.id!r} has no sensing_radius; give it one, or --set sensing_radius=VALUE"
            )

    @property
    def has_weights(self) -> bool:
        """Whether some points may stay unwatched."""
        return self.budget is not None or self.share is not None

    @property
    def has_stock(self) -> bool:
        return any(each.stock is not None for each in self.types)

    @property
    def radius(self) -> float:
        """That of a type without its own. Where none is given, the longest of the types."""
        if self.sensing_radius is None and self.sensing_threshold is None:
            return max(each.sensing_radius or 0 for each in self.types)
        return super().radius

    @property
    def devices(self) -> list[DeviceType]:
        usual = DeviceType("sensor", self.radius, beam=self.beam, ceiling=self.ceiling)
        return [
            replace(
                usual,
                reach=each.sensing_radius or usual.reach,
                beam=each.beam or usual.beam,
                id=each.id,
                price=each.cost,
                stock=math.inf if each.stock is None else each.stock,
            )
            for each in self.types
        ] or [usual]

    @property
    def device(self) -> DeviceType:
        return DeviceType.envelope(self.devices)
