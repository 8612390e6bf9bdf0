"""The parameters of charger-cover."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from optdeploy.core import InputError, Instance, NonNegative, Positive
from optdeploy.geometry import DeviceType, Lattice, Law, Placement
from optdeploy.placement.equipment import Angle, Share, parsed_types
from .equipment import ChargerType, Equipment, Exponent, Group, Pattern, Tilt, parsed_groups
from .radio import Radio

Aim = Literal["cost", "utility", "fairness", "reach"]
_SHARED_TERMS = (
    *("gain", "offset", "exponent", "min_reach"),
    *("beam", "pattern", "tilt", "tolerance", "aim_tolerance"),
)


class Parameters(Placement, Radio):
    model: Literal["range", "additive"] = "range"
    """range: a charger in reach suffices; additive: the powers received must add up to the demand"""
    aim: Aim | None = None
    """least cost; most utility, the default with a budget; largest least service; or shortest reach"""
    reach: Positive = Field(default=None)  # type: ignore[assignment]  # validation fills it in
    """a charger's reach (m); under the range model, by default as far as it delivers a point's demand"""
    min_reach: NonNegative = 0.0
    """a charger gives a nearer point nothing (m)"""
    exponent: Exponent = 2.0
    """of the path loss: a charger delivers gain / (distance + offset)^exponent watts"""
    demand: Positive | None = None
    """the power needed by each point that states none of its own (W)"""
    shared_reach: bool = False
    """derive every point's reach from the highest demand, as the indoor paper does"""
    lattice: Lattice = None
    ceiling: float | None = None
    """the height at which chargers hang (m); points then have a z"""
    budget: NonNegative | None = None
    """the most that the chargers may cost, or their number where there are no prices"""
    share: Share | None = None
    """serve at least this share of the weight, in place of every point"""
    beam: Angle | None = None
    """the full angle that a charger serves (degrees); each then has a heading, clockwise from north"""
    pattern: Pattern = "sector"
    """sector: a beam has a sharp edge; smooth: it loses 3 dB there, and up to 30 dB farther out"""
    tilt: Tilt = 0.0
    """how far below the horizontal a smooth beam points (degrees)"""
    mount: Literal["ceiling", "wall"] = "ceiling"
    """wall: a charger stands between one and two clearances from a wall, and faces away from it"""
    tolerance: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    """the plan holds wherever each charger is mounted within this distance of its place (m)"""
    aim_tolerance: Annotated[float, Field(ge=0, le=180)] = 0.0
    """and however it is turned within this angle of its heading (degrees)"""
    receiver_beam: Angle | None = None
    """the full angle from which a point receives (degrees); points then have a heading"""
    spacing: Annotated[float, Field(ge=0, le=1e12)] = 0.0
    """the least distance between two chargers (m)"""
    types: tuple[ChargerType, ...] = ()
    """the models of chargers that may be bought, each with a cost, a stock and its own terms"""
    groups: tuple[Group, ...] = ()
    """sets of sites that together hold at_most or at_least so many chargers"""

    _parse_types = field_validator("types", mode="before")(lambda listed: parsed_types(ChargerType, listed))
    _parse_groups = field_validator("groups", mode="before")(parsed_groups)

    @property
    def aim_in_force(self) -> Aim:
        return self.aim or self._default_aim

    @property
    def _default_aim(self) -> Aim:
        return "cost" if self.budget is None else "utility"

    @property
    def is_wall_mounted(self) -> bool:
        return self.mount == "wall"

    @property
    def path_loss_exponent(self) -> float:
        return float(self.exponent)

    @property
    def equipment(self) -> list[Equipment]:
        """Each type with all its terms. Without types, there is one that has no id."""
        return [self._completed(each) for each in self.types or [None]]

    @property
    def devices(self) -> list[DeviceType]:
        return [each.device(self.model, self.ceiling, self.receiver_beam) for each in self.equipment]

    @property
    def device(self) -> DeviceType:
        return DeviceType.envelope(self.devices)

    def _completed(self, listed: ChargerType | None) -> Equipment:
        own = {} if listed is None else listed.model_dump(exclude_none=True)
        shared = {name: getattr(self, name) for name in _SHARED_TERMS}
        shared |= {"reach": self.reach} if "reach" in self.model_fields_set else {}
        terms = Equipment(**(shared | own))
        if self.aim == "reach":
            return terms._replace(reach=math.inf)
        if "reach" in shared | own or self.model != "range" or self.demand is None:
            return terms
        return terms._replace(reach=reach_for(terms.law, self.demand), follows_demand=True)

    def require_gains(self, purpose: str, among: list[Equipment]) -> None:
        stated = {each.id for each in self.types if each.gain}
        if lacking := [each for each in among if each.id not in stated]:
            self.require_gain(f"{lacking[0].prefix}{purpose}")

    def hashed(self) -> dict[str, Any]:
        values = super().hashed()
        return {name: value for name, value in values.items() if (name, value) != ("aim", self._default_aim)}

    @model_validator(mode="after")
    def _check_aim(self) -> Self:
        aim = self.aim_in_force
        if aim != "cost" and self.share is not None:
            if self.aim:
                raise ValueError(
                    f"a share goes with the aim cost, not with {aim} (--set share=null removes it)"
                )
            raise ValueError("give a budget or a share, not both (--set budget=null removes the budget)")
        unlimited = [each.id for each in self.types if each.stock is None]
        if aim != "cost" and self.budget is None and (unlimited or not self.types):
            lacking = f", and type {unlimited[0]!r} has none" if unlimited else ""
            raise ValueError(f"the aim {aim} needs --set budget=VALUE, or a stock of every type{lacking}")
        if aim == "fairness" and self.model != "additive":
            raise ValueError("the aim fairness needs model = 'additive'")
        if aim == "reach" and self.model != "range":
            raise ValueError("the aim reach needs model = 'range'")
        if aim == "reach" and len(self.types) > 1:
            raise ValueError(f"the aim reach is for one type of charger, not for {len(self.types)}")
        return self

    @model_validator(mode="after")
    def _derive_reach(self) -> Self:
        """Once validated, `reach` is the longest in force, unless it is stated."""
        derives = self.model == "range" and self.demand is not None and self.aim != "reach"
        own = bool(self.types) and all(each.reach for each in self.types)
        if derives and ("reach" in self.model_fields_set or own):
            raise ValueError(
                "the range model takes a reach or a demand to derive it from, not both "
                "(--set demand=null removes the demand)"
            )
        equipment = self.equipment
        for each in equipment:
            if each.reach == math.inf and self.aim != "reach":
                other = ", or have it follow from --set demand=WATTS and a gain" * (self.model == "range")
                missing = f"type {each.id!r} has no reach" if self.types else "parameter 'reach' is missing"
                raise ValueError(f"{missing}; give it, for example, with --set reach=VALUE{other}")
        self.require_gains("a reach that follows from a demand", [e for e in equipment if e.follows_demand])
        self.require_gains("the additive model", equipment if self.model == "additive" else [])
        for each in equipment:
            if each.min_reach >= each.reach:
                lengths = f"{each.min_reach:g} m must be less than the reach of {each.reach:g} m"
                raise ValueError(f"{each.prefix}the min_reach of {lengths}")
        if "reach" not in self.model_fields_set:
            self.__dict__["reach"] = max(each.reach for each in equipment)
        return self


def reach_for(law: Law, demand: float) -> float:
    """The indoor paper's effective charging distance: its equation 1, solved for the distance."""
    with np.errstate(over="ignore"):
        reach = float(law.distance_for(np.float64(demand)))
    if not 0 < reach < math.inf:
        raise InputError(
            f"no reach follows from a demand of {demand:g} W: "
            f"a charger delivers {law.gain / law.offset**law.exponent:.6g} W at distance 0"
        )
    return reach


def has_own_demands(instance: Instance[Parameters]) -> bool:
    """Whether, under the range model, the points' demands give them different reaches."""
    parameters = instance.parameters
    if parameters.model != "range" or parameters.demand is None or parameters.shared_reach:
        return False
    return parameters.aim != "reach" and bool((instance.points["demand"] != parameters.demand).any())
