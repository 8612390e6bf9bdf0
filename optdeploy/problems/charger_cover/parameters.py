"""The parameters of charger-cover, and the papers' radio terms from which its gain follows."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_serializer, model_validator

from optdeploy.core import InputError, Instance, NonNegative, Positive, Settings
from optdeploy.geometry import TOLERANCE, DeviceType, Law, Placement

PAPER_GAIN = 0.015  # Lian and Yao's
FRIIS_TERMS = ("charger_antenna_gain", "sensor_antenna_gain", "polarisation_loss")
# What instance formats 1 and 2 imply. The values in force decide an instance's hash, and these do not.
SWITCHES = ("paper_gain", "check_law", "shared_reach")


class Radio(Settings):
    """Parameters of every problem with radio chargers. Once validated, `gain` is the one in force."""

    reach: Positive
    """a charger's reach (m)"""
    gain: Positive = Field(default=None)  # type: ignore[assignment]  # validation fills it in
    """a charger delivers gain / (distance + offset)² watts; or give the radio terms, or paper_gain"""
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
    paper_gain: bool = False
    """without a gain or radio terms, take Lian and Yao's gain, as the presets do"""
    check_law: bool = True
    """refuse radio terms by which a sensor receives more than is sent"""

    @property
    def law(self) -> Law:
        return Law(self.gain, self.offset, self.reach + TOLERANCE)

    @property
    def least_offset(self) -> float:
        """With a shorter one a sensor receives more than is sent. 0 where there is no such offset."""
        if self.transmit_power is None:
            return 0.0
        distance = math.sqrt(self.gain / self.transmit_power)
        # Friis's equation says nothing within a wavelength. The metre catches one in the wrong unit.
        return distance if distance > min(self.wavelength or 0, 1) else 0.0

    def require_gain(self, purpose: str) -> None:
        if not (self.paper_gain or "gain" in self.model_fields_set or self.transmit_power):
            raise ValueError(
                f"{purpose} needs the chargers' gain: give --set gain=VALUE, for gain / (distance + offset)² "
                "watts, or the radio terms transmit_power, efficiency and wavelength"
            )

    @model_validator(mode="after")
    def _derive_gain(self) -> Self:
        if self.wavelength is None and (idle := [name for name in FRIIS_TERMS if getattr(self, name) != 1]):
            raise ValueError(f"{idle[0]} is a term of Friis's equation, which also needs a wavelength")
        if (self.transmit_power, self.efficiency, self.wavelength) == (None, None, None):
            self.__dict__["gain"] = self.gain or PAPER_GAIN  # `require_gain` guards the uses that matter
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
        if self.check_law and (beyond := self.least_offset - self.offset) > 0:
            remedy = (
                "if the efficiency is the rectifier's, add --set wavelength=METRES (0.328 at 915 MHz)"
                if self.wavelength is None
                else "check that the wavelength is in metres and that the antennas' gains are ratios"
            )
            raise ValueError(
                f"by these radio terms a sensor within {beyond:.3g} m receives more than the "
                f"{self.transmit_power:g} W that are sent; {remedy}"
            )
        return self

    @model_serializer(mode="wrap")
    def _as_given(self, serialise: Any) -> dict[str, Any]:
        """Derived values are not stored, so that they follow when a term is changed."""
        values = serialise(self)
        return {k: v for k, v in values.items() if k in self.model_fields_set or k not in ("gain", "reach")}

    def hashed(self) -> dict[str, Any]:
        """The paper's gain does not count, since the hashes of formats 1 and 2 leave it out."""
        values = self.model_dump(mode="json", exclude_defaults=True, exclude=set(SWITCHES))
        return {name: value for name, value in values.items() if (name, value) != ("gain", PAPER_GAIN)}


class Parameters(Placement, Radio):
    model: Literal["range", "additive"] = "range"
    """range: a charger in reach suffices; additive: the powers received must add up to the demand"""
    reach: Positive = Field(default=None)  # type: ignore[assignment]  # validation fills it in
    """a charger's reach (m); under the range model, by default as far as it delivers a point's demand"""
    demand: Positive | None = None
    """the power needed by each point that states none of its own (W)"""
    shared_reach: bool = False
    """derive every point's reach from the highest demand, as the indoor paper does"""
    ceiling: float | None = None
    """the height at which chargers hang (m); points then have a z"""
    budget: NonNegative | None = None
    """serve the most weight with chargers of at most this number, or total cost"""
    share: Annotated[float, Field(gt=0, le=1)] | None = None
    """serve at least this share of the weight, in place of every point"""
    beam: Annotated[float, Field(gt=0, le=360)] | None = None
    """the full angle that a charger serves (degrees); each then has a heading, clockwise from north"""

    @property
    def device(self) -> DeviceType:
        if self.model == "range":
            return DeviceType("charger", self.reach, "range", None, self.beam, self.ceiling)
        return DeviceType("charger", self.reach, "power", self.law, self.beam, self.ceiling)

    @model_validator(mode="after")
    def _derive_reach(self) -> Self:
        """The indoor paper's effective charging distance: its equation 1, solved for the distance."""
        if "reach" in self.model_fields_set:
            if self.model == "range" and self.demand is not None:
                raise ValueError(
                    "the range model takes a reach or a demand to derive it from, not both "
                    "(--set demand=null removes the demand)"
                )
            if self.model == "additive":
                self.require_gain("the additive model")
            return self
        if self.model != "range" or self.demand is None:
            other = ", or have it follow from --set demand=WATTS and a gain" * (self.model == "range")
            raise ValueError(
                f"parameter 'reach' is missing; give it, for example, with --set reach=VALUE{other}"
            )
        self.require_gain("a reach that follows from a demand")
        self.__dict__["reach"] = self.reach_for(self.demand)
        return self

    def reach_for(self, demand: float) -> float:
        if not 0 < (reach := float(Law(self.gain, self.offset, np.inf).distance_for(demand))) < np.inf:
            raise InputError(
                f"no reach follows from a demand of {demand:g} W: "
                f"a charger delivers {self.gain / self.offset / self.offset:.6g} W at distance 0"
            )
        return reach

    @model_validator(mode="after")
    def _one_objective(self) -> Self:
        if self.budget is not None and self.model != "range":
            raise ValueError("a budget needs model = 'range'")
        if self.budget is not None and self.share is not None:
            raise ValueError("give a budget or a share, not both (--set budget=null removes the budget)")
        return self


def has_own_demands(instance: Instance[Parameters]) -> bool:
    """Whether, under the range model, the points' demands give them different reaches."""
    parameters = instance.parameters
    if parameters.model != "range" or parameters.demand is None or parameters.shared_reach:
        return False
    return bool((instance.points["demand"] != parameters.demand).any())
