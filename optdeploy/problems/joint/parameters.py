"""The parameters of joint: those of sensing, those of charging, and two prices."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from optdeploy.core import Floats
from optdeploy.geometry import DeviceType
from optdeploy.problems.charger_cover.radio import Radio
from optdeploy.problems.sensor_cover.parameters import Sensing

Price = Annotated[float, Field(ge=0, le=1e12)]


class Parameters(Radio, Sensing):
    sensor_cost: Price = 1
    """the price of a sensor"""
    charger_cost: Price = 10
    """the price of a charger"""

    @model_validator(mode="after")
    def _has_gain(self) -> Self:
        self.require_gain("joint")
        return self

    @property
    def charger(self) -> DeviceType:
        return DeviceType("charger", self.reach, "power", self.law)

    @property
    def shift(self) -> int:
        """The most slots that one sensor may work, leaving it one in which to charge."""
        return min(super().shift, self.slots - 1)

    @property
    def demands(self) -> Floats:
        """The watts that a sensor needs in order to work 0, 1, ..., `shift` slots."""
        worked = np.arange(self.shift + 1)
        return self.consumption * worked / (self.slots - worked)

    @property
    def span(self) -> float:
        """How far from a point one charger can stand and still keep it watched."""
        return self.radius + min(max(float(self.law.distance_for(self.demands[1])), 0), self.reach)
