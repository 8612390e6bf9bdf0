"""The parameters of charger-cover."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from optdeploy.core import Floats, InputError, Instance, NonNegative, Positive
from optdeploy.geometry import DeviceType, Lattice, Law, Placement
from optdeploy.placement.equipment import Angle, Share, parsed_types
from .datasheet import (
    FADE_MARGIN,
    NEGLIGIBLE,
    NO_OFFSET,
    SAFE_DEFAULTS,
    TERMS,
    Datasheet,
    Eirp,
    FadeMargin,
    Frequency,
    ReceiverGain,
    Sensitivity,
    check_terms,
)
from .equipment import ChargerType, Equipment, Exponent, Group, Pattern, Tilt, parsed_groups
from .radio import FRIIS_TERMS, Radio

Aim = Literal["cost", "utility", "fairness", "reach"]
_SHARED_TERMS = (
    *("gain", "offset", "exponent", "min_reach"),
    *("beam", "pattern", "tilt", "tolerance", "aim_tolerance"),
)
_OTHER_LAW = ("gain", "transmit_power", "efficiency", "wavelength", *FRIIS_TERMS)
NEW_IN_FORMAT_3 = {"types", "groups", "aim", "exponent", "min_reach", "receiver_beam", "spacing", "lattice"}
NEW_IN_FORMAT_3 |= {"tolerance", "aim_tolerance", "pattern", "tilt", "mount", *TERMS}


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
    eirp: Eirp | None = None
    """a datasheet's power, the charger's antenna included (W); it gives the law, and defaults for building"""
    frequency: Frequency | None = None
    """of a datasheet (MHz)"""
    sensitivity: Sensitivity | None = None
    """of a datasheet: the least power at which a sensor works (dBm); it gives the demand"""
    receiver_gain: ReceiverGain = 0.0
    """of a datasheet: the gain of a sensor's antenna (dBi)"""
    fade_margin: FadeMargin = FADE_MARGIN
    """of a datasheet: how much of the power is held in reserve (dB)"""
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

    # What `fitted` learns from the instance's tables.
    _reach_demand: float | None = None
    _has_links: bool = False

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
    def has_datasheet(self) -> bool:
        return self.eirp is not None or any(each.eirp is not None for each in self.types)

    @property
    def exposure_unit(self) -> str:
        return "W/m²" if self.has_datasheet else "W"

    @property
    def reach_demand(self) -> float | None:
        """The demand from which reaches follow."""
        return self._reach_demand or self.demand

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

    def _stated(self, *names: str) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in names if name in self.model_fields_set}
        return {name: value for name, value in values.items() if value is not None}

    def _datasheet_terms(self, own: dict[str, Any]) -> dict[str, Any]:
        """Those in force for a type. The sensors' terms alone give none to a type with a law of its own."""
        listed = {name: own[name] for name in TERMS if name in own}
        has_law = "gain" in own or ("reach" in own and self.model == "range")
        return {} if has_law and not listed and self.eirp is None else self._stated(*TERMS) | listed

    def _completed(self, listed: ChargerType | None) -> Equipment:
        own = {} if listed is None else listed.model_dump(exclude_none=True)
        stated = self._stated("reach", "offset", "pattern") | own
        values = {name: getattr(self, name) for name in _SHARED_TERMS} | stated
        terms = Equipment(**{name: value for name, value in values.items() if name not in TERMS})
        if not terms.is_smooth or (terms.beam == 360 and "pattern" not in stated):
            terms = terms._replace(pattern="sector", tilt=0.0)
        if given := self._datasheet_terms(own):
            sheet, offset = Datasheet(**given), stated.get("offset", NO_OFFSET)
            terms = terms._replace(
                gain=sheet.gain, offset=offset, fade_margin=sheet.fade_margin, datasheet=sheet
            )
        if self.aim == "reach":
            return terms._replace(reach=math.inf)
        return terms if "reach" in stated else self._with_derived_reach(terms)

    def _with_derived_reach(self, terms: Equipment) -> Equipment:
        demand, sheet = self.reach_demand, terms.datasheet
        if self.model == "range" and demand:
            return terms._replace(reach=reach_for(terms.law, demand), follows_demand=True)
        if self.model == "range" and sheet and sheet.demand:  # the types' sensitivities differ
            return terms._replace(reach=reach_for(terms.law, sheet.demand))
        if sheet and demand:
            return terms._replace(reach=reach_for(terms.law, demand / 10 ** (NEGLIGIBLE / 10)))
        return terms

    def fitted(self, demands: Floats, has_links: bool) -> Self:
        """With what a datasheet leaves to the instance. `demands` are the points' own, or NaN."""
        fitted = self.model_copy()
        fitted._has_links = has_links
        if self.demand:
            demands = np.where(np.isnan(demands), self.demand, demands)
            if self.model == "range" and self.shared_reach:
                fitted._reach_demand = float(demands.max(initial=self.demand))
            elif (demands > 0).any():
                fitted._reach_demand = float(demands[demands > 0].min())
        try:
            fitted._apply_datasheets()
            fitted._settle_reach()
        except ValueError as error:
            raise InputError(str(error)) from None
        return fitted

    def require_gains(self, purpose: str, among: list[Equipment]) -> None:
        stated = {each.id for each in self.types if each.gain}
        if lacking := [each for each in among if not (each.id in stated or each.datasheet)]:
            self.require_gain(f"{lacking[0].prefix}{purpose}")

    def hashed(self) -> dict[str, Any]:
        values = super().hashed()
        if self.has_datasheet:  # whether these are stated matters, even at their usual defaults
            values |= {name: [getattr(e, name) for e in self.equipment] for name in ("pattern", "offset")}
            values["demand"] = self._stated("demand").get("demand")
        return {name: value for name, value in values.items() if (name, value) != ("aim", self._default_aim)}

    def model_post_init(self, context: Any, /) -> None:
        """Before the validators, which would ask for more of the radio terms that a datasheet excludes."""
        for listed in self.types:
            try:
                self._check_datasheet(listed.model_dump(exclude_none=True))
            except ValueError as error:
                raise ValueError(f"type {listed.id!r}: {error}") from None
        if not self.has_datasheet or not self.types:
            self._check_datasheet({})

    def _check_datasheet(self, own: dict[str, Any]) -> None:
        if not (terms := self._datasheet_terms(own)):
            return
        has_demand = self.model == "additive" and self.demand is not None
        check_terms(terms, has_demand, self.check_law)
        for name in (*_OTHER_LAW, *("reach", "demand") * (self.model == "range")):
            if name in own or self._stated(name):
                what = "law" if name in _OTHER_LAW else f"{name} under the range model"
                flag = f"in a table, --column types.{name}=none" if name in own else f"--set {name}=null"
                raise ValueError(
                    f"the datasheet gives the {what}, so {name} cannot be stated too ({flag} removes it)"
                )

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
    def _derive(self) -> Self:
        """Once validated, the parameters hold the values in force. Only the stated ones are stored."""
        derives = self.model == "range" and self.demand is not None and self.aim != "reach"
        own = bool(self.types) and all(each.reach for each in self.types)
        if derives and ("reach" in self.model_fields_set or own):
            raise ValueError(
                "the range model takes a reach or a demand to derive it from, not both "
                "(--set demand=null removes the demand)"
            )
        if self.has_datasheet:
            self._apply_datasheets()
        self._settle_reach()
        return self

    def _apply_datasheets(self) -> None:
        for name in SAFE_DEFAULTS.keys() - self.model_fields_set:
            self.__dict__[name] = (
                Parameters.model_fields[name].default if self._has_links else SAFE_DEFAULTS[name]
            )
        equipment = self.equipment
        if not self.types:
            self.__dict__.update(gain=equipment[0].gain, offset=equipment[0].offset)
        if self._stated("demand"):
            return
        demands = {each.datasheet.demand for each in equipment if each.datasheet}
        if len(demands) > 1 and self.model == "additive":
            raise ValueError(
                "the types' sensitivities differ, but the additive model adds up their power against one "
                "demand; give them one sensitivity, or --set demand=WATTS"
            )
        self.__dict__["demand"] = demands.pop() if len(demands) == 1 else None

    def _settle_reach(self) -> None:
        """`reach` becomes the longest in force, unless it is stated."""
        equipment = self.equipment
        for each in equipment:
            if each.reach == math.inf and self.aim != "reach":
                other = ", or have it follow from --set demand=WATTS and a gain" * (self.model == "range")
                other = ", or give its eirp" if self.has_datasheet else other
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
