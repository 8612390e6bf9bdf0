"""The law of received power, and the papers' radio terms from which its gain follows."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_serializer, model_validator

from optdeploy.core.settings import Positive, Settings
from optdeploy.core.types import Floats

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

    def power(self, distance: Floats) -> Floats:
        """Watts from one charger that is in reach."""
        return self.gain / (distance + self.offset) ** 2

    def distance_for(self, watts: Any) -> Any:
        """Up to where one charger would deliver `watts`, reach aside. Negative if it does so nowhere."""
        return np.sqrt(self.gain / watts) - self.offset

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
