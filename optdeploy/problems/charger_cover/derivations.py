"""Notes on the values in force that the user did not state, and on stated ones that play no part."""

from collections.abc import Iterator

from optdeploy.core import Instance, listing
from .datasheet import FADE_MARGIN, NEGLIGIBLE, SAFE_DEFAULTS, dbm, watts
from .equipment import Equipment
from .parameters import Parameters, has_own_demands, reach_for


def derivations(instance: Instance[Parameters]) -> list[str]:
    parameters = instance.parameters
    notes = [*_reaches(instance), *_idle_terms(parameters)]
    return [*notes, *_margins(instance)] if parameters.has_datasheet else notes


def _reaches(instance: Instance[Parameters]) -> Iterator[str]:
    parameters = instance.parameters
    if parameters.aim == "reach":
        if parameters.has_datasheet:
            yield "the aim is to find the reach, so the datasheet's own plays no part"
        elif {"reach", "demand"} & parameters.model_fields_set or any(t.reach for t in parameters.types):
            yield "the aim is to find the reach, so the one that is given plays no part"
        return
    for each, listed in zip(parameters.equipment, parameters.types or [parameters], strict=True):
        if each.datasheet:
            is_stated = "reach" in parameters.model_fields_set | listed.model_fields_set
            yield each.prefix + _by_datasheet(instance, each, is_stated)
        elif each.follows_demand:
            yield each.prefix + _by_law(instance, each)


def _by_law(instance: Instance[Parameters], each: Equipment) -> str:
    demand, power = instance.parameters.demand or 0, "²" if each.exponent == 2 else f"^{each.exponent:g}"
    law = f"as far as {each.gain:.4g} / (distance + {each.offset:g}){power} is"
    if span := _span(instance, each):
        return f"each point's reach is {law} its demand: {span}"
    which = "highest demand" if (instance.points["demand"] < demand).any() else "demand"
    return f"the reach is {each.reach:.4g} m, {law} the {which} of {demand:g} W"


def _span(instance: Instance[Parameters], each: Equipment) -> str:
    """Of the points' reaches, if they differ."""
    least = instance.parameters.reach_demand
    if not (has_own_demands(instance) and (most := instance.points["demand"].max()) > least):
        return ""
    return f"from {reach_for(each.law, most):.4g} m for {most:g} W to {each.reach:.4g} m for {least:g} W"


def _by_datasheet(instance: Instance[Parameters], each: Equipment, has_stated_reach: bool) -> str:
    parameters, sheet = instance.parameters, each.datasheet
    assert sheet is not None
    decay = f", a path loss exponent of {each.exponent:g} from 1 m" * (each.exponent != 2)
    sender = f"{sheet.eirp:.4g} W EIRP at {sheet.frequency:g} MHz{decay}"
    receiver = f"a receiver of {sheet.receiver_gain:g} dBi"
    terms = f"{sender}, {receiver} and a fade margin of {sheet.fade_margin:g} dB"
    where = " along the beam's axis" * each.is_smooth
    where += " in a straight line from the ceiling" * (parameters.ceiling is not None)
    demand = parameters.reach_demand or sheet.demand
    assert demand is not None
    level = f"{dbm(demand):.4g} dBm"
    if parameters.model == "additive":
        alone = (
            f"one charger meets the least demand, {level}, up to {each.law.distance_for(demand):.4g} m{where}"
        )
        alone = alone if each.law.distance_for(demand) > 0 else f"the least demand is {level}"
        end = f"its power counts up to {each.reach:.4g} m, where it is {NEGLIGIBLE} dB less"
        return f"with {terms}, {alone}" + f"; {end}" * (not has_stated_reach)
    if span := _span(instance, each):
        return f"with {terms}, each point's reach{where} follows from its demand: {span}"
    which = "sensitivity" if demand == sheet.demand else "points' own demand"
    return f"the reach is {each.reach:.4g} m{where}, for the {which} of {level} with {terms}"


def _idle_terms(parameters: Parameters) -> Iterator[str]:
    equipment, types = parameters.equipment, parameters.types
    for name in ("tilt", "pattern"):
        idle = "tilt plays no part without a smooth beam"
        idle = idle if name == "tilt" else "smooth pattern plays no part without a beam"
        own = [getattr(each, name) for each in types] or [None]
        for each, value in zip(equipment, own, strict=True):
            if value not in (None, 0, "sector") and not each.is_smooth:
                yield f"{each.prefix}the {idle}"
        is_used = any(each.is_smooth and value is None for each, value in zip(equipment, own, strict=True))
        is_stated = name in parameters.model_fields_set and getattr(parameters, name) not in (0, "sector")
        if is_stated and not is_used:
            yield f"the {idle}" + f" that takes the parameter's {name}" * any(e.is_smooth for e in equipment)
    levels = {
        e.datasheet.sensitivity for e in equipment if e.datasheet and e.datasheet.sensitivity is not None
    }
    if levels and "demand" in parameters.model_fields_set:
        yield "the demand is stated, so the sensitivity plays no part"
    elif (level := max(levels, default=0)) > 0:
        yield f"a sensitivity of {level:g} dBm is {watts(level) * 1e3:.3g} mW; most are negative"


def _margins(instance: Instance[Parameters]) -> Iterator[str]:
    parameters, stated = instance.parameters, instance.parameters.model_fields_set
    equipment = parameters.equipment
    is_aimed = any(each.is_aimed for each in equipment)
    own = [listed.model_fields_set for listed in parameters.types] or [stated]
    pairs = list(zip(equipment, own, strict=True))
    used = {
        "tolerance": parameters.tolerance,
        "aim_tolerance": parameters.aim_tolerance and is_aimed,
        "fade_margin": any(each.datasheet and "fade_margin" not in names for each, names in pairs),
        "spacing": parameters.spacing,
        "pattern": any(each.is_smooth and "pattern" not in names for each, names in pairs),
    }
    errors = [f"mounted up to {parameters.tolerance:g} m from its place"] * bool(used["tolerance"])
    errors += [f"turned by up to {parameters.aim_tolerance:g}°"] * bool(used["aim_tolerance"])
    if errors:
        yield f"each charger counts at its worst when it is {' and '.join(errors)}"
    defaults = SAFE_DEFAULTS | {"fade_margin": FADE_MARGIN}
    taken = [
        f"{name}={defaults[name]}".removesuffix(".0") for name in used if used[name] and name not in stated
    ]
    if taken:
        yield f"not given, and so at the defaults for a datasheet: {listing(taken)}"
    if instance.links:
        yield "measured links have no positions to move or turn, so no tolerance applies"
    if parameters.aim == "fairness":  # the one aim that gains from ever more power
        yield "Friis's equation overstates the power within a wavelength; a min_reach leaves that out"
    if instance.exposed:
        yield "with a datasheet, the exposed spots' limits are in W/m², and take no fade margin"
