"""The papers' radio terms, from which a charger's gain follows."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, Self

from pydantic import Field, model_serializer, model_validator

from optdeploy.core import InputError, Positive, Settings, parse
from optdeploy.geometry import TOLERANCE, Law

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
    """refuse radio terms by which a sensor receives more than is sent, and what looks like a slip of unit"""

    @property
    def law(self) -> Law:
        return Law(self.gain, self.offset, self.reach + TOLERANCE, self.path_loss_exponent)

    @property
    def path_loss_exponent(self) -> float:
        return 2.0

    @property
    def least_offset(self) -> float:
        """With a shorter one a sensor receives more than is sent. 0 where there is no such offset."""
        if self.transmit_power is None:
            return 0.0
        distance = (self.gain / self.transmit_power) ** (1 / self.path_loss_exponent)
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


def old_defaults(settings: Mapping[str, Any], has_data: bool, remarks: list[str]) -> dict[str, Any]:
    """The switches that give these settings their meaning in formats 1 and 2, unless they are stated."""
    switches = {"paper_gain": True}
    if settings.get("demand") and not settings.get("reach"):
        switches["shared_reach"] = True
    terms = {name: value for name, value in settings.items() if name in Radio.model_fields and value}
    with suppress(InputError):  # validation will say what is wrong
        radio = parse(Radio, {**terms, "reach": 1, "check_law": False}, "parameter")
        if radio.least_offset > radio.offset:
            switches["check_law"] = False
    if {**switches, **settings}.get("check_law") is False:
        remarks.append("by its radio terms a near sensor may receive more than is sent")
    return {name: value for name, value in switches.items() if name not in settings}
