"""The beams that an instance allows, from the spots that the model and the methods choose among."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core import Bools, Floats, Instance, Ints, Run, Solution
from optdeploy.geometry import TOLERANCE, Pairs, Reach, middles, undominated
from optdeploy.geometry.checking import positions
from optdeploy.geometry.spots import Spots, allowed_spots
from optdeploy.placement import candidates_in_reach, serving_positions
from .parameters import Parameters

EVEN_EFFICIENCY = 0.9  # at the reach, as a share of the best: above it, distance matters little
# With more beams between devices than a model can hold, the search keeps each device's strongest.
MANY_RELAYS, NEAREST_RELAYS = 400_000, 16
# A spot then keeps so many of its nearest devices, or more if they need less than so many chargers give.
NEAREST_DEVICES, NEAREST_LOAD = 60, 2.5
# Of what the longest beam delivers. Two such devices cannot share a charger at that distance.
HEAVY_NEED = 0.5


@dataclass(frozen=True)
class Network:
    """Arcs sorted by source. The sources are the devices and then the spots."""

    parameters: Parameters
    drain: Floats
    spots: Spots
    source: Ints
    target: Ints
    distance: Floats
    slots: int

    @classmethod
    def of(
        cls,
        instance: Instance[Parameters],
        spots: Spots,
        pairs: Pairs | None = None,
        relays: int | None = None,
        run: Run | None = None,
    ) -> "Network":
        """With measured links, `spots` must be all of the instance's sites unless `pairs` are given.

        With so many `relays`, a device gets beams from its nearest others alone, so no bound may follow.
        """
        parameters, xy, reach = instance.parameters, instance.points.xy, reach_of(instance)
        pairs = pairs or reach.pairs(spots.xy, run=run)
        if relays is None or not parameters.relay_power:
            near = reach.to(xy).pairs(xy if parameters.relay_power else xy[:0], run=run)
        else:
            nearest = reach.index.query(xy, range(1, min(relays + 1, len(xy)) + 1))[1]
            near = reach.to(xy).pairs_of(np.arange(len(xy)).repeat(nearest.shape[1]), nearest.ravel(), xy)
        source = np.r_[near.spot, pairs.spot + len(xy)].astype(np.int64)
        target = np.r_[near.point, pairs.point].astype(np.int64)
        order = np.argsort(source * len(xy) + target)
        order = order[source[order] != target[order]]
        distance = np.r_[near.distance, pairs.distance][order]
        drain = np.array(instance.points["drain"])
        return cls(parameters, drain, spots, source[order], target[order], distance, parameters.slots)

    @property
    def devices(self) -> int:
        return len(self.drain)

    @property
    def sources(self) -> int:
        return self.devices + len(self.spots)

    @cached_property
    def start(self) -> Ints:
        """Each source's first arc."""
        return np.searchsorted(self.source, np.arange(self.sources + 1))

    @cached_property
    def relayed(self) -> Bools:
        return self.source < self.devices

    @cached_property
    def gain(self) -> Floats:
        """The watts that each arc delivers, or that its target can take in one slot if that is less."""
        p = self.parameters
        watts = np.where(self.relayed, p.relay_power, p.charger_power) * p.efficiency(self.distance)
        return np.clip(watts, 1e-30, p.usable / p.slot + self.drain[self.target] + p.relay_power)

    @cached_property
    def need(self) -> Floats:
        return needs(self.parameters, self.drain, self.slots)

    @cached_property
    def most(self) -> Ints:
        """The chargers that each spot may hold. More than one per device in reach would be idle."""
        useful = np.minimum(np.diff(self.start[self.devices :]), self.spots.limit)
        return np.maximum(useful, self.spots.fixed).astype(np.int64)

    def strongest(self, arcs: Any = slice(None)) -> Floats:
        """Each device's greatest gain among `arcs`."""
        best = np.zeros(self.devices)
        np.maximum.at(best, self.target[arcs], self.gain[arcs])
        return best

    def relayed_at_most(self, intake: Floats) -> Floats:
        """The most watts that each device can get from relays which themselves receive at most `intake`."""
        arcs, sending = self.relayed, np.clip((intake - self.need) / (self.parameters.relay_power or 1), 0, 1)
        watts = self.gain[arcs] * sending[self.source[arcs]]
        return np.bincount(self.target[arcs], watts, self.devices).astype(float)

    def reach(self) -> Pairs:
        """The pairs of a device and a spot."""
        arcs, shape = ~self.relayed, (self.devices, len(self.spots))
        return Pairs(self.target[arcs], self.source[arcs] - self.devices, self.distance[arcs], shape)

    def arcs_at(self, rows: Ints) -> Ints:
        """The arcs between devices, and then those of each spot in `rows`."""
        first, last = self.start[self.devices + rows], self.start[self.devices + rows + 1]
        size = last - first
        own = np.arange(size.sum()) + np.repeat(first - (np.cumsum(size) - size), size)
        return np.r_[np.arange(self.start[self.devices]), own]

    def at(self, rows: Ints) -> "Network":
        """The same network with those spots alone. A row may repeat."""
        rows = np.asarray(rows, np.int64)
        arcs, size = self.arcs_at(rows), np.diff(self.start)[self.devices + rows]
        source = np.r_[self.source[self.relayed], self.devices + np.repeat(np.arange(len(rows)), size)]
        changes: dict[str, Any] = {"target": self.target[arcs], "distance": self.distance[arcs]}
        return replace(self, spots=self.spots.take(rows), source=source, **changes)

    def placed(self, rows: Ints) -> "Network":
        """A placement: one charger at each of `rows`, each a spot of its own."""
        network, ones = self.at(rows), np.ones(len(rows))
        return replace(network, spots=replace(network.spots, fixed=ones.astype(np.int64), limit=ones))

    def solution(self, beams: Ints) -> Solution:
        """A placement's solution. `beams` holds, by slot and device, the arc that it receives, or -1."""
        lit, transfers = beams >= 0, []
        entries = np.ones(np.count_nonzero(lit), bool), beams[lit], np.r_[0, np.cumsum(lit.sum(axis=1))]
        by_arc = sparse.csr_array(entries, (len(beams), len(self.source))).tocsc()
        arcs = np.flatnonzero(np.diff(by_arc.indptr))
        for arc in arcs[np.argsort(self.target[arcs], kind="stable")].tolist():
            source, slots = int(self.source[arc]), by_arc.indices[by_arc.indptr[arc] : by_arc.indptr[arc + 1]]
            sender = {"relay": source} if source < self.devices else {"charger": source - self.devices}
            transfers.append({**sender, "to": int(self.target[arc]), "slots": slots})
        return {"chargers": self.spots.devices(np.arange(len(self.spots))), "transfers": transfers}


def needs(parameters: Parameters, drain: Floats, slots: int) -> Floats:
    """The mean watts that each device must net; negative where its battery has some to spare."""
    return drain - parameters.usable / (slots * parameters.slot)


def has_many_relays(instance: Instance[Parameters]) -> bool:
    """Whether the beams between devices alone are more than a model can hold."""
    reach = reach_of(instance)
    return bool(instance.parameters.relay_power) and (
        reach.estimated_pairs(reach.points, reach.radius) > MANY_RELAYS
    )


def reach_of(instance: Instance[Parameters]) -> Reach:
    return Reach.of(instance)


def stated_network(instance: Instance[Parameters], run: Run | None = None) -> Network | None:
    """All listed sites or grid cells; None where chargers may stand anywhere."""
    spots = allowed_spots(instance)
    return None if spots is None else Network.of(instance, spots, run=run)


def relaxed_and_widest(instance: Instance[Parameters], run: Run | None = None) -> tuple[Network, Network]:
    """Two networks with one spot for each maximal set of devices in reach.

    In the first, a relaxation, each beam is as short as any to its device. The second has the true distances.
    """
    if stated := stated_network(instance):
        relaxed = widest = stated.at(_widest(stated, run))
    else:
        spots, matrix = candidates_in_reach(instance, reach := reach_of(instance), run)
        spots = middles(reach, spots, matrix)
        relaxed = widest = Network.of(instance, Spots.at(reach.ground.nearest(spots.xy)))
        if spots.optimistic is not None:
            device, spot = matrix.nonzero()
            relaxed = Network.of(
                instance, widest.spots, Pairs(device, spot, np.zeros(len(spot)), matrix.shape)
            )
    nearest = nearest_spot(instance)[relaxed.target]
    return replace(relaxed, distance=np.where(relaxed.relayed, relaxed.distance, nearest)), widest


def relaxed_network(instance: Instance[Parameters], run: Run | None = None) -> Network:
    return relaxed_and_widest(instance, run)[0]


def widest_network(instance: Instance[Parameters], run: Run | None = None) -> Network:
    return relaxed_and_widest(instance, run)[1]


def needs_short_beams(instance: Instance[Parameters]) -> Bools:
    p = instance.parameters
    return needs(p, instance.points["drain"], p.slots) >= HEAVY_NEED * p.charger_power * p.efficiency(p.reach)


def search_network(instance: Instance[Parameters], run: Run | None = None) -> Network:
    """The widest spots; and nearer ones too, where a short beam delivers much more or a device needs it."""
    if (spots := allowed_spots(instance)) is not None and has_many_relays(instance):
        return _with_short_beams(Network.of(instance, spots, relays=NEAREST_RELAYS))
    parameters, widest = instance.parameters, widest_network(instance, run)
    even = parameters.efficiency(parameters.reach) >= EVEN_EFFICIENCY * parameters.efficiency(0.0)
    if even and not needs_short_beams(instance).any():
        return widest
    if stated := stated_network(instance):
        return stated
    return Network.of(instance, Spots.at(np.vstack([widest.spots.xy, serving_positions(reach_of(instance))])))


def with_start(instance: Instance[Parameters], network: Network, start: Solution) -> tuple[Network, Ints]:
    """The search's network with the spots of the user's start too, and how many chargers that has on each."""
    chargers, own = start["chargers"], network.spots
    if (stated := allowed_spots(instance)) is None:
        xy = np.unique(np.vstack([own.xy, positions(chargers, "charger")]), axis=0)
        network = Network.of(instance, Spots.at(xy))
    elif len(own) < len(stated) and chargers:
        rows = stated.rows(instance, [*own.devices(np.arange(len(own))), *chargers])
        network = Network.of(instance, stated).at(np.unique(rows))
    counts = np.bincount(network.spots.rows(instance, chargers), minlength=len(network.spots))
    return network, np.clip(counts, network.spots.fixed, network.most)


def _with_short_beams(network: Network) -> Network:
    """Where any spot will do, a crowd is fed from near by. Each device keeps its nearest spot."""
    spots, direct = network.spots, np.flatnonzero(~network.relayed)
    if not len(direct) or np.ptp(spots.cost) or spots.fixed.any() or (spots.limit < network.devices).any():
        return network
    arcs = direct[np.argsort(network.distance[direct])]
    kept = network.relayed.copy()
    kept[arcs[np.unique(network.target[arcs], return_index=True)[1]]] = True
    arcs = arcs[np.argsort(network.source[arcs], kind="stable")]
    first = network.start[network.source[arcs]] - direct[0]
    load = np.r_[0, np.cumsum(np.clip(network.need[network.target[arcs]] / network.gain[arcs], 0, 1))]
    kept[arcs] |= (np.arange(len(arcs)) - first < NEAREST_DEVICES) | (load[:-1] - load[first] < NEAREST_LOAD)
    return replace(
        network, source=network.source[kept], target=network.target[kept], distance=network.distance[kept]
    )


def _widest(network: Network, run: Run | None) -> Ints:
    spots, pairs = network.spots, network.reach()
    # A spot replaces another only if it has the capacity for a charger per device in its reach.
    has_capacity = spots.limit >= np.bincount(pairs.spot, minlength=len(spots))
    # Of spots that reach the same devices the first stays, so the most central goes first.
    order = np.argsort(np.bincount(pairs.spot, pairs.distance, len(spots)), kind="stable")
    kept = order[undominated(pairs.matrix()[:, order], spots.cost[order], has_capacity[order], run)]
    return np.union1d(kept[spots.limit[kept] > 0], np.flatnonzero(spots.fixed))


def nearest_spot(instance: Instance[Parameters]) -> Floats:
    """How far each device is from the nearest place where a charger may stand, walls aside."""
    if (spots := allowed_spots(instance)) is None:
        return np.maximum(reach_of(instance).nearest(None) - 2 * TOLERANCE, 0)
    return reach_of(instance).nearest(spots, spots.limit > 0)
