"""A datasheet's terms, the law that Friis's equation gives for them, and the slips of unit that show."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from optdeploy.core import listing

Eirp = Annotated[float, Field(le=1e12)]
Frequency = Annotated[float, Field(ge=1e-6, le=1e15)]
Sensitivity = Annotated[float, Field(ge=-200, le=200)]
ReceiverGain = Annotated[float, Field(ge=-60, le=60)]
FadeMargin = Annotated[float, Field(ge=0, le=60)]

LIGHT = 299.792458  # metres per microsecond, so that this over MHz is a wavelength
NO_OFFSET = 1e-9  # metres. Friis's equation has none, but the power at distance 0 must be finite
FADE_MARGIN = 3.0
# A plan from a datasheet is meant to be built.
SAFE_DEFAULTS = {"tolerance": 0.2, "aim_tolerance": 5.0, "spacing": 0.3, "pattern": "smooth"}
NEGLIGIBLE = 20  # dB below the least demand, where the additive model stops counting a charger

_NEEDED = {"eirp": "WATTS", "frequency": "MHZ", "sensitivity": "DBM"}


class Datasheet(NamedTuple):
    eirp: float  # W
    frequency: float  # MHz
    sensitivity: float | None = None  # dBm. A stated demand may take its place under the additive model
    receiver_gain: float = 0.0  # dBi
    fade_margin: float = FADE_MARGIN  # dB

    @property
    def wavelength(self) -> float:
        return LIGHT / self.frequency

    @property
    def gain(self) -> float:
        """The watts that a plan counts on at 1 m."""
        aperture = (self.wavelength / (4 * math.pi)) ** 2
        return float(self.eirp * aperture * 10 ** ((self.receiver_gain - self.fade_margin) / 10))

    @property
    def demand(self) -> float | None:
        """The sensitivity in watts."""
        return None if self.sensitivity is None else watts(self.sensitivity)

    def slip(self) -> str | None:
        """Why a term seems to be in another unit, or to have lost its sign."""
        eirp, frequency, level = self.eirp, self.frequency, self.sensitivity
        if eirp >= 20:  # radio rules allow about 4 W, which is 36 dBm
            other = f"dBm, that is {watts(eirp):.3g} W" if eirp < 50 else f"mW, that is {eirp / 1e3:g} W"
            return (
                f"the eirp is in watts, and {eirp:g} W is far more than a charger sends; if it is in {other}"
            )
        if not 100 <= frequency <= 1e5:
            unit, size = (
                ("GHz", 1e3) if frequency < 100 else ("kHz", 1e-3) if frequency < 1e8 else ("Hz", 1e-6)
            )
            return (
                f"the frequency is in MHz, and {frequency:g} MHz is outside the bands of far-field chargers; "
                f"if it is in {unit}, that is {frequency * size:g} MHz"
            )
        if level is None:
            return None
        stated = f"a sensitivity of {level:g} dBm"
        if 0 < level < 0.1:
            return f"{stated} looks like a power; if it is in watts, that is {dbm(level):.3g} dBm"
        if level < -50:
            return f"{stated} is that of a radio for data; give the least power at which the harvester works"
        sign = f"; if its minus sign was lost, give {-level:g}" * (level > 0)
        if (reach := math.sqrt(self.gain / watts(level))) < self.wavelength:
            return (
                f"with an eirp of {eirp:g} W, {stated} gives a reach of {reach:.3g} m, but Friis's equation "
                f"does not hold within the wavelength of {self.wavelength:.3g} m{sign}"
            )
        if level >= 6:
            return f"{stated} is {watts(level) * 1e3:.3g} mW, far more than a harvester needs{sign}"
        return None


TERMS = Datasheet._fields


def check_terms(terms: Mapping[str, Any], has_demand: bool, refuses_slips: bool) -> None:
    """Raise ValueError unless they make a datasheet."""
    needed = [name for name in _NEEDED if not (name == "sensitivity" and has_demand)]
    if missing := [name for name in needed if name not in terms]:
        flags = " ".join(f"--set {name}={_NEEDED[name]}" for name in missing)
        lacking = f"the datasheet has {listing([*terms])}, but no {' and no '.join(missing)}"
        raise ValueError(f"{lacking}; add, for example, {flags}")
    if (sheet := Datasheet(**terms)).eirp <= 0:
        raise ValueError(f"the eirp is in watts, not in dBm, so it must be more than 0, not {sheet.eirp:g}")
    if refuses_slips and (slip := sheet.slip()):
        raise ValueError(f"{slip} (--set check_law=false takes the datasheet as it is)")


def watts(level: float) -> float:
    """Of a level in dBm."""
    return float(10 ** (level / 10 - 3))


def dbm(power: float) -> float:
    return 10 * math.log10(power) + 30
