"""The two baselines that reach every device directly and use no relays.

The paper only names them, so both are reconstructions from its description.
"""

import math
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from optdeploy.core import Instance, Ints, Iterations, Run, listing
from optdeploy.geometry import rows_of
from ..arrays import Network, stated_network, widest_network
from ..parameters import Parameters
from .lcss import Lcss
from .shared import Divisions, published_network

MOVES_PER_DEVICE = 200  # our choice, since the paper only names the method
ANNEALING_SHARE = 0.8  # of the time, so that some is left for the schedule


def sa(
    instance: Instance[Parameters],
    run: Run,
    *,
    cells: Divisions = 20,
    iterations: Iterations = None,
    temperature: Annotated[float, Field(gt=0, description="at the start, in devices out of reach")] = 1.0,
    final_temperature: Annotated[float, Field(gt=0, description="at the last move")] = 0.05,
) -> None:
    """Anneal a cover of the devices, removing a charger whenever all are in reach; no relays."""
    network = published_network(_without_relays(instance), cells, run)
    if not _all_in_reach(instance, network, run):
        return
    needy = network.need > 0
    matrix = network.reach().matrix().tocsr()[needy]
    spots_of = np.split(matrix.indices, matrix.indptr[1:-1])
    by_spot = matrix.tocsc()
    devices_of = np.split(by_spot.indices, by_spot.indptr[1:-1])
    fixed, usable = rows_of(network.spots.fixed), network.most > 0
    covers, chosen = matrix @ network.spots.fixed.astype(float), []

    def spot_for(devices: Ints) -> int:
        spots = spots_of[devices[run.rng.integers(len(devices))]]
        spots = spots[usable[spots]]
        return int(spots[run.rng.integers(len(spots))])

    while len(uncovered := np.flatnonzero(covers == 0)):
        chosen.append(spot_for(uncovered))
        covers[devices_of[chosen[-1]]] += 1
    moves = iterations or MOVES_PER_DEVICE * network.devices
    best, annealing = list(chosen), run.limited(share=ANNEALING_SHARE)
    for move in range(moves):
        if not len(uncovered):
            best = list(chosen)
        if not chosen or annealing.stopped:
            break
        if not len(uncovered):
            alone = [np.count_nonzero(covers[devices_of[spot]] == 1) for spot in chosen]
            covers[devices_of[chosen.pop(int(np.argmin(alone)))]] -= 1
            uncovered = np.flatnonzero(covers == 0)
            continue
        position, spot, trial = run.rng.integers(len(chosen)), spot_for(uncovered), covers.copy()
        trial[devices_of[chosen[position]]] -= 1
        trial[devices_of[spot]] += 1
        cooled = temperature * (final_temperature / temperature) ** (move / moves)
        if len(left := np.flatnonzero(trial == 0)) - len(uncovered) <= -cooled * math.log(
            1 - run.rng.random()
        ):
            chosen[position], covers, uncovered = spot, trial, left
    _top_up(network, np.r_[fixed, best if len(uncovered) else chosen].astype(np.int64), run)


def wait(instance: Instance[Parameters], run: Run) -> None:
    """Add the charger that meets the most unmet demand, until all is met; no relays, no obstacles."""
    instance = _without_relays(instance)
    network = stated_network(instance, run) or widest_network(instance, run)
    if not _all_in_reach(instance, network, run):
        return
    unmet, spot = np.maximum(network.need, 0), network.source - network.devices
    counts, installed = np.zeros(len(network.spots), np.int64), rows_of(network.spots.fixed).tolist()
    while installed or unmet.any():
        run.checkpoint()
        demand = np.bincount(spot, unmet[network.target], len(counts))
        time = np.bincount(spot, unmet[network.target] / network.gain, len(counts))
        met = 1 / np.maximum(time, 1)  # an overloaded charger meets the same part of each demand
        value = demand * met * (counts < network.most)
        if not installed and not value.any():
            break
        best = installed.pop() if installed else int(value.argmax())
        counts[best] += 1
        unmet[network.target[spot == best]] *= 1 - met[best]
    _top_up(network, rows_of(counts), run)


def _without_relays(instance: Instance[Parameters]) -> Instance[Parameters]:
    return replace(instance, parameters=instance.parameters.model_copy(update={"relay_power": 0.0}))


def _all_in_reach(instance: Instance[Parameters], network: Network, run: Run) -> bool:
    usable = network.most[network.source - network.devices] > 0
    if len(far := np.flatnonzero((network.need > 0) & (network.strongest(usable) == 0))):
        names = listing([instance.points.ids[row] for row in far])
        run.note(f"this method uses no relays, and none of its spots reaches {names}")
    return not len(far)


def _top_up(network: Network, rows: Ints, run: Run) -> None:
    """Reach alone may not suffice: while LCSS fails, add a charger nearest the device that ran out."""
    lcss, most = Lcss(network, run), len(rows) + network.devices
    while (lifetime := lcss.lifetime(rows)).slots < network.slots and len(rows) < most:
        has_capacity = np.bincount(rows, minlength=len(network.spots)) < network.most
        arcs = np.flatnonzero(
            (network.target == lifetime.weakest) & has_capacity[network.source - network.devices]
        )
        if not len(arcs):
            break
        rows = np.append(rows, network.source[arcs[network.distance[arcs].argmin()]] - network.devices)
    run.offer(lcss.solution(rows))
