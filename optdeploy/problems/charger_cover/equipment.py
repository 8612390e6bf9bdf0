"""The types of chargers and the groups of sites that an instance lists."""

import math
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from optdeploy.core import NonNegative, Positive
from optdeploy.geometry import TOLERANCE, DeviceType, Law
from optdeploy.placement.equipment import Angle, Count, Entry, ListedType, parsed_entries, repeated
from .datasheet import NO_OFFSET, Datasheet, Eirp, FadeMargin, Frequency, ReceiverGain, Sensitivity

Exponent = Annotated[float, Field(gt=0, le=10)]  # measured ones lie between 1.5 and 6
Pattern = Literal["sector", "smooth"]
Tilt = Annotated[float, Field(ge=0, le=90)]  # no point lies above the chargers
ENDLESS = 1e14  # metres: past any two positions


class ChargerType(ListedType):
    gain: Positive | None = None
    offset: Positive | None = None
    exponent: Exponent | None = None
    reach: Annotated[float, Field(gt=0, le=1e12)] | None = None
    min_reach: NonNegative | None = None
    beam: Angle | None = None
    pattern: Pattern | None = None
    tilt: Tilt | None = None
    eirp: Eirp | None = None
    frequency: Frequency | None = None
    sensitivity: Sensitivity | None = None
    receiver_gain: ReceiverGain | None = None
    fade_margin: FadeMargin | None = None


class Group(Entry):
    sites: Annotated[tuple[str, ...], Field(min_length=1)]
    at_most: Count | None = None
    at_least: Count = 0
    id: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.at_most is None and "at_least" not in self.model_fields_set:
            raise ValueError("it needs at_most or at_least")
        if self.at_most is not None and self.at_least > self.at_most:
            raise ValueError(f"at_least is {self.at_least}, which is more than at_most, {self.at_most}")
        if (site := repeated(self.sites)) is not None:
            raise ValueError(f"site {site!r} is listed twice")
        return self

    def name(self, index: int) -> str:
        return f"group {self.id!r}" if self.id else f"group {index + 1}"


class Equipment(NamedTuple):
    """A type of charger, with the terms that are in force for it."""

    gain: float
    offset: float
    exponent: float
    min_reach: float
    beam: float | None
    reach: float = math.inf
    id: str | None = None
    cost: float = 1.0
    stock: int | None = None
    follows_demand: bool = False  # its reach does, so that a point with a higher demand has a shorter one
    pattern: Pattern = "sector"
    tilt: float = 0.0
    tolerance: float = 0.0
    aim_tolerance: float = 0.0
    fade_margin: float = 0.0  # dB, by which the gain is less than a datasheet's
    datasheet: Datasheet | None = None

    @property
    def law(self) -> Law:
        return Law(self.gain, self.offset, self.reach + TOLERANCE, float(self.exponent))

    @property
    def is_aimed(self) -> bool:
        return self.is_smooth or self.beam not in (None, 360)

    @property
    def is_smooth(self) -> bool:
        return self.pattern == "smooth" and self.beam is not None

    @property
    def for_exposure(self) -> "Equipment":
        """As it counts at an exposed spot: at any distance, as it is planned and, by a datasheet, in W/m²."""
        planned = self._replace(reach=ENDLESS, min_reach=0, tolerance=0, aim_tolerance=0)
        if self.datasheet is None:
            return planned
        density = self.datasheet.eirp / (4 * math.pi)
        return planned._replace(gain=density, offset=NO_OFFSET, exponent=2.0, fade_margin=0.0)

    @property
    def prefix(self) -> str:
        """For a message about it."""
        return "" if self.id is None else f"type {self.id!r}: "

    def device(self, model: str, ceiling: float | None, receiver_beam: float | None) -> DeviceType:
        return DeviceType(
            "charger",
            self.reach,
            "range" if model == "range" else "power",
            None if model == "range" else self.law,
            self.beam,
            ceiling,
            self.min_reach,
            receiver_beam,
            self.exponent,
            self.id,
            self.cost,
            math.inf if self.stock is None else self.stock,
            self.is_smooth,
            self.tilt,
            self.tolerance,
            self.aim_tolerance,
        )


def parsed_groups(listed: Any) -> tuple[Group, ...]:
    return parsed_entries(Group, listed, "group", "sites")
