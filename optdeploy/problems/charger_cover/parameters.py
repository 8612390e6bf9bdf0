"""The parameters of charger-cover, and the papers' radio terms from which its gain follows."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_serializer, model_validator

from optdeploy.core import CLEARANCE, Clearance, NonNegative, Positive, Settings
from optdeploy.geometry import TOLERANCE, Law

SHARE_ROUNDING = 1e-9  # lets 7 of 10 be a share of 0.7
FRIIS_TERMS = ("charger_antenna_gain", "sensor_antenna_gain", "polarisation_loss")


class Radio(Settings):
    """Parameters of every problem with radio chargers. Once validated, `gain` is the one in force."""

    reach: Positive
    """a charger's reach (m)"""
    gain: Positive = 0.015
    """a charger delivers gain / (distance + offset)² watts; or give transmit_power and efficiency"""
    offset: Positive = 0.2316
    """see gain (m)"""
    transmit_power: Positive | None = None
    """what a charger sends (W); the gain is then efficiency × transmit_power"""
    efficiency: Annotated[float, Field(gt=0, le=1)] | None = None
    """of the whole link or, with a wavelength, of the rectifier"""
    wavelength: Positive | None = None
    """multiplies the gain by Friis's (wavelength / 4π)² and the next three terms (m)"""
    charger_antenna_gain: Positive = 1
    """as a ratio, not in dBi"""
    sensor_antenna_gain: Positive = 1
    """as a ratio, not in dBi"""
    polarisation_loss: Positive = 1
    """divides the power; as a ratio, not in dB"""

    @property
    def law(self) -> Law:
        return Law(self.gain, self.offset, self.reach + TOLERANCE)

    @model_validator(mode="after")
    def _derive_gain(self) -> Self:
        if self.wavelength is None and (idle := [name for name in FRIIS_TERMS if getattr(self, name) != 1]):
            raise ValueError(f"{idle[0]} is a term of Friis's equation, which also needs a wavelength")
        if (self.transmit_power, self.efficiency, self.wavelength) == (None, None, None):
            return self
        if "gain" in self.model_fields_set:
            raise ValueError("give either a gain or radio terms, not both (--set gain=null removes the gain)")
        if self.transmit_power is None or self.efficiency is None:
            raise ValueError("deriving the gain needs both transmit_power and efficiency")
        gain = self.efficiency * self.transmit_power
        if self.wavelength is not None:
            aperture = self.wavelength / (4 * math.pi)
            antennas = self.charger_antenna_gain * self.sensor_antenna_gain / self.polarisation_loss
            gain *= antennas * aperture * aperture
        if not 0 < gain < math.inf:
            raise ValueError(f"the radio terms give a gain of {gain:g}")
        self.__dict__["gain"] = gain
        return self

    @model_serializer(mode="wrap")
    def _as_given(self, serialise: Any) -> dict[str, Any]:
        """Derived values are not stored, so that they follow when a term is changed."""
        values = serialise(self)
        if self.transmit_power is not None:
            values.pop("gain", None)
        if "reach" not in self.model_fields_set:
            values.pop("reach", None)
        return values


class Parameters(Radio):
    model: Literal["range", "additive"] = "range"
    """range: a charger in reach suffices; additive: the powers received must add up to the demand"""
    reach: Positive = Field(default=None)  # type: ignore[assignment]  # validation fills it in
    """a charger's reach (m); under the range model, by default as far as it delivers the demand"""
    demand: Positive | None = None
    """the power needed by each point that states none of its own (W)"""
    ceiling: float | None = None
    """the height at which chargers hang (m); points then have a z"""
    grid: Positive | None = None
    """chargers stand at the centres of square cells of this side (m)"""
    clearance: Clearance = CLEARANCE
    budget: NonNegative | None = None
    """serve the most weight with chargers of at most this number, or total cost"""
    share: Annotated[float, Field(gt=0, le=1)] | None = None
    """serve at least this share of the weight, in place of every point"""
    beam: Annotated[float, Field(gt=0, le=360)] | None = None
    """the full angle that a charger serves (degrees); each then has a heading, clockwise from north"""

    @model_validator(mode="after")
    def _derive_reach(self) -> Self:
        """The indoor paper's effective charging distance: its equation 1, solved for the distance."""
        if "reach" in self.model_fields_set:
            if self.model == "range" and self.demand is not None:
                raise ValueError(
                    "the range model takes a reach or a demand to derive it from, not both "
                    "(--set demand=null removes the demand)"
                )
            return self
        if self.model != "range" or self.demand is None:
            raise ValueError("parameter 'reach' is missing; give it, for example, with --set reach=VALUE")
        if not 0 < (reach := float(Law(self.gain, self.offset, np.inf).distance_for(self.demand))) < np.inf:
            raise ValueError(
                f"no reach follows from a demand of {self.demand:g} W: "
                f"a charger delivers {self.gain / self.offset / self.offset:.6g} W at distance 0"
            )
        self.__dict__["reach"] = reach
        return self

    @model_validator(mode="after")
    def _partial_service_needs_range(self) -> Self:
        for name in ("budget", "share"):
            if getattr(self, name) is not None and self.model != "range":
                raise ValueError(f"a {name} needs model = 'range'")
        if self.budget is not None and self.share is not None:
            raise ValueError("give a budget or a share, not both (--set budget=null removes the budget)")
        return self
