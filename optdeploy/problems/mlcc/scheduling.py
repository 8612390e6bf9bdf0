"""The scheduling sub-problem (the paper's CSP): the longest working time that given chargers allow."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from optdeploy.core import Instance, Run, Score, Solution, named_methods
from optdeploy.geometry import Spots, allowed_spots
from optdeploy.geometry.checking import check_placement, positions
from . import Mlcc
from .arrays import Network
from .check import given_chargers, read_transfers, replay
from .methods import SUPPORTED
from .parameters import Parameters
from .published import PAPER
from .published.lcss import Lcss, UnreachedRelay
from .search.scheduler import longest_by_shares, schedule_placement


def lcss(instance: Instance[Parameters], run: Run, *, unreached_relay: UnreachedRelay = True) -> None:
    """The paper's Layered Charging Scheduling Strategy."""
    placement = _placement(instance)
    run.offer(Lcss(placement, run, unreached_relay).solution(np.arange(len(placement.spots))))


def auto(instance: Instance[Parameters], run: Run) -> None:
    """Bound the working time by time shares, and schedule as near to that bound as can be."""
    placement, slot = _placement(instance), instance.parameters.slot
    run.prove(placement.slots * slot)
    run.offer({"chargers": placement.spots.devices(np.arange(len(placement.spots))), "transfers": []})
    lcss(instance, run)
    if run.stopped:
        return
    highest = int(longest_by_shares(placement, run)[0])
    run.prove(highest * slot)

    def worked() -> int:
        return round((run.objective or 0) / slot)

    def attempt(slots: int) -> bool:
        run.checkpoint()
        shorter = replace(placement, slots=slots)
        beams, refuted = schedule_placement(shorter, run)
        if refuted:
            run.prove((slots - 1) * slot)
        return beams is not None and run.offer(shorter.solution(beams)) and worked() >= slots

    # The answer is usually just under the bound: step down from it ever faster, and then bisect.
    missed, step = highest + 1, 1
    while missed - worked() > 1:
        if not attempt(slots := max(missed - step, (missed + worked()) // 2)):
            missed, step = slots, 2 * step


def _placement(instance: Instance[Parameters]) -> Network:
    placed, spots = given_chargers(instance), allowed_spots(instance) if instance.sites else None
    if placed.site is None or spots is None:
        return Network.of(instance, Spots.at(placed.xy)).placed(np.arange(len(placed.xy)))
    return Network.of(instance, spots).placed(placed.site)


class Scheduling(Mlcc):
    """Its instances are those of mlcc, with the chargers in `data`."""

    name = "mlcc-schedule"
    summary = "The longest time for which given laser chargers keep every device working"
    methods = named_methods(auto, supports=SUPPORTED) + named_methods(lcss, source=PAPER, supports=SUPPORTED)

    def with_chargers(self, instance: Instance, chargers: Sequence[Any]) -> Instance:
        """Chargers may stand anywhere, unless they name sites or the distances are measured."""
        named = any(isinstance(charger, dict) and "site" in charger for charger in chargers)
        if instance.sites is not None and (named or instance.links):
            placed = check_placement(instance, chargers, "charger", counts=False)
            data = {"chargers": placed.xy, "charger_sites": placed.site}
        else:
            data = {"chargers": positions(chargers, "charger")}
        return replace(instance, definition=self, data=data)

    def check(self, instance: Instance, solution: Solution) -> Score:
        worked, _ = replay(instance, read_transfers(instance, solution, given_chargers(instance)))
        metrics = {"chargers": len(instance.data["chargers"]), "period": instance.parameters.period}
        return Score(worked * instance.parameters.slot, metrics)

    def diagnose(self, instance: Instance) -> None:
        """Every instance has a schedule, however short."""

    def maximises(self, instance: Instance) -> bool:
        return True

    def integral(self, instance: Instance) -> bool:
        return float(instance.parameters.slot).is_integer()

    def unit(self, instance: Instance) -> str:
        return "working time (s)"


SCHEDULING = Scheduling()
