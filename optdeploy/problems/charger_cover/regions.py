"""For the checker: what a solution's chargers give every position of the regions."""

import numpy as np

from optdeploy.core import Floats, Instance
from optdeploy.geometry.checking import (
    NO_POSITIONS,
    TOLERANCE,
    Positions,
    Sources,
    least_service,
    unserved_positions,
)
from .chargers import Chargers, point_reaches
from .parameters import Parameters, has_own_demands

ENDLESS = 1e150  # metres: past any path, however much it loses


def missed_positions(
    instance: Instance[Parameters], chargers: Chargers, near: Floats | None = None, only: int | None = None
) -> Positions:
    """Some that are not served. None if all are. `only` asks about one region, at the chargers' reach."""
    if (chargers.serves_regions and only is None) or not instance.points.regions:
        return NO_POSITIONS
    if instance.parameters.aim == "reach" and only is None:
        chargers = chargers._replace(reach=np.full(len(chargers.xy), ENDLESS))
    need = service_needed(instance) * (1 - TOLERANCE * (instance.parameters.model == "additive"))
    need = need if only is None else need * (np.arange(len(need)) == only)
    return unserved_positions(instance, _sources(instance, chargers), need, near)


def worst_positions(
    instance: Instance[Parameters], chargers: Chargers, *, of_each: bool = False
) -> tuple[float, Positions]:
    """The least service, with its position in all the regions or in each."""
    return least_service(instance, _sources(instance, chargers), service_needed(instance), of_each=of_each)


def reach_for_regions(instance: Instance[Parameters], chargers: Chargers) -> float:
    """The shortest that serves all their positions. Infinite if none does."""
    extent = np.ptp(np.vstack([chargers.xy, *(each[0] for each in instance.points.regions.values())]), axis=0)
    trial = max(2 * chargers.reach.max(initial=0), extent.max() / np.sqrt(1 + len(chargers.xy)))
    while True:  # all the paths would be too many in a large plan
        service, _ = worst_positions(instance, chargers._replace(reach=np.full(len(chargers.xy), trial)))
        if service or trial == ENDLESS:
            return (trial + TOLERANCE) / service if service else np.inf
        trial = 2 * trial if trial < 2 * extent.max() else ENDLESS


def service_needed(instance: Instance[Parameters]) -> Floats:
    points = instance.points
    if instance.parameters.model == "additive":
        return points["demand"]
    return points["cover"] * (points["demand"] > 0 if has_own_demands(instance) else 1)


def _sources(instance: Instance[Parameters], chargers: Chargers) -> Sources:
    own = (
        [point_reaches(instance, each) for each in chargers.equipment] if has_own_demands(instance) else None
    )
    gain, offset, exponent, least = map(chargers.term, ("gain", "offset", "exponent", "min_reach"))
    is_mounted = any(each.tolerance or each.is_smooth for each in chargers.equipment)
    return Sources(
        chargers.xy,
        chargers.reach,
        "power" if instance.parameters.model == "additive" else "range",
        chargers.heading,
        chargers.sharp_beam,
        least if least.any() else None,
        exponent,
        gain,
        offset,
        chargers.type,
        None if own is None else np.array(own),
        chargers.mounted(instance.parameters.model) if is_mounted else None,
    )
