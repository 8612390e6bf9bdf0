"""The parameters of mlcc, and the law of a laser beam."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from optdeploy.core import MAX_SLOTS, NonNegative, Positive
from optdeploy.geometry import DeviceType, Placement

Amount = Annotated[float, Field(gt=0, le=1e12)]


class Parameters(Placement):
    reach: Amount
    """the length of the longest beam, from a charger or a relay (m)"""
    battery: Amount = 10_000
    """a device's capacity, and its level at the start (J)"""
    reserve: NonNegative = 200
    """the lowest level at which a device works (J)"""
    period: Amount = 3600
    """for how long every device must work (s)"""
    slot: Positive = 1
    """the time for which a beam is aimed at one device (s)"""
    charger_power: Amount = 3000
    """what a charger feeds its laser (W)"""
    relay_power: Annotated[float, Field(ge=0, le=1e12)] = 200
    """what a relaying device feeds its laser (W); 0 turns relays off"""
    splitting: Annotated[float, Field(ge=0, lt=1)] = 1e-5
    """the share of a beam that is split off for communication"""
    conversion: Annotated[float, Field(gt=0, le=1)] = 0.3
    """the efficiency from electricity to laser light"""
    collection: Positive = 0.004
    """the panel's area times the optical and harvesting efficiencies (m²)"""
    attenuation: NonNegative = 1e-6
    """the air's attenuation (1/m)"""
    beam_size: Annotated[float, Field(ge=1e-9, le=1e9)] = 0.1
    """the beam's size as it leaves (m)"""
    beam_spread: Annotated[float, Field(ge=0, le=1e9)] = 3.4e-5
    """the beam's angular spread (rad)"""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.reserve > self.battery:
            raise ValueError(f"the reserve, {self.reserve:g} J, is more than the battery, {self.battery:g} J")
        slots = self.period / self.slot
        if slots > MAX_SLOTS:
            raise ValueError(f"{slots:.3g} slots are more than the limit of {MAX_SLOTS:,}; use a longer slot")
        if abs(slots - round(slots)) > 1e-9 * slots:
            raise ValueError(f"the period, {self.period:g} s, is no multiple of the slot, {self.slot:g} s")
        if (best := self.efficiency(0.0)) > 1:
            raise ValueError(f"the laser's terms give an efficiency of {best:.3g}, which must be at most 1")
        return self

    @property
    def device(self) -> DeviceType:
        return DeviceType("charger", self.reach)

    @property
    def slots(self) -> int:
        return round(self.period / self.slot)

    @property
    def tolerance(self) -> float:
        """A level this many joules under the reserve still passes. Rounding grows with the battery."""
        return max(1e-6, 1e-12 * self.battery)

    @property
    def lowest_level(self) -> float:
        return self.reserve - self.tolerance

    @property
    def usable(self) -> float:
        """The joules that a device may spend of its own."""
        return self.battery - self.reserve + self.tolerance

    def efficiency(self, distance: Any) -> Any:
        """The share of a laser's power that reaches a battery, for the methods. The checker has its own."""
        collected = (1 - self.splitting) * self.conversion * self.collection
        size = self.beam_size + self.beam_spread * distance
        return collected * np.exp(-self.attenuation * distance) / size**2
