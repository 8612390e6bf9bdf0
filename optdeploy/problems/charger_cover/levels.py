"""The terms of the heat map: what the chargers send, and the levels that the points need."""

import numpy as np

from optdeploy.core import Floats, Instance
from optdeploy.geometry import Reach
from optdeploy.geometry.heat import BELOW, Sending, dbm, power_map, spanning
from optdeploy.geometry.scene import Devices, PowerMap
from .parameters import Parameters
from .radio import PAPER_GAIN


def heat_map(instance: Instance[Parameters], chargers: Devices, least_service: float = 1) -> PowerMap | None:
    """At the points' median height. The scale reaches down to the `least_service`, as a share of a demand."""
    parameters, working = instance.parameters, chargers.reach > 0
    if not working.any():
        return None
    terms = [(each.gain, each.offset, each.exponent, each.fade_margin) for each in parameters.equipment]
    gain, offset, exponent, fade = np.array(terms)[chargers.type].T
    drop, is_summed = float(np.median(Reach.of(instance).drop)), parameters.model == "additive"
    label = "power received" if is_summed else "strongest charger"
    label += " from all sides" * bool(parameters.device.receiver_beam)
    label += "" if parameters.ceiling is None else f" at z = {parameters.ceiling - drop:.3g} m"
    if not _has_power(parameters):
        at_one_metre = 10 * exponent * np.log10(np.where(working, chargers.reach, 1))
        scale = spanning([0], {0: "needed"}, f"{label}\n(dB above the level at the reach)", "dB")
        return power_map(instance, chargers, Sending(at_one_metre, 0 * offset, exponent), drop, scale)
    sending, margin = Sending(dbm(gain) + fade, offset, exponent), fade[working].max()
    follows_demand = all(each.follows_demand for each in parameters.equipment)
    if is_summed or follows_demand or (parameters.aim == "reach" and parameters.demand):
        demand = instance.points["demand"]
        needed = dbm(demand[demand > 0] if demand.any() else np.array([parameters.demand]))
    else:
        needed = (sending.level(chargers.reach) - fade)[working]
    marks = _marks(needed) | ({needed.max() + margin: "with fade margin"} if margin else {})
    scale = spanning([needed.min() + margin, needed.max() + margin], marks, f"{label} (dBm)")
    low = min(scale.low, needed.min() - BELOW / 2 + 10 * np.log10(min(least_service or 1, 1)))
    return power_map(instance, chargers, sending, drop, scale._replace(low=float(low)))


def _has_power(parameters: Parameters) -> bool:
    """Beside a bare reach, the paper's gain is only a default."""
    if parameters.model == "additive" or "gain" in parameters.model_fields_set:
        return True
    return all(each.follows_demand or each.gain != PAPER_GAIN for each in parameters.equipment)


def _marks(needed: Floats) -> dict[float, str]:
    least, most = float(needed.min()), float(needed.max())
    return {most: "needed"} if most - least < 0.05 else {least: "least needed", most: "most needed"}
