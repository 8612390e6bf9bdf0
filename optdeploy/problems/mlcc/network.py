"""The beams that an instance allows, as arrays for the model and the methods."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from optdeploy.core.instance import Instance
from optdeploy.core.types import Bools, Floats, Ints, Solution
from optdeploy.geometry.reach import Pairs, pairs_within
from optdeploy.geometry.spots import Spots, pairs_in_reach
from optdeploy.problems.mlcc.parameters import Parameters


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
    def of(cls, instance: Instance[Parameters], spots: Spots, pairs: Pairs | None = None) -> "Network":
        """With measured links, `spots` must be all of the instance's sites unless `pairs` are given."""
        parameters, xy = instance.parameters, instance.points.xy
        pairs = pairs or pairs_in_reach(instance, spots, parameters.reach)
        near = pairs_within(xy, xy if parameters.relay_power else xy[:0], parameters.reach)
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
        """The mean watts that each device must net; negative where its battery has some to spare."""
        return self.drain - self.parameters.usable / (self.slots * self.parameters.slot)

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
        transfers = []
        for device, received in enumerate(np.ascontiguousarray(beams.T)):
            slots = np.flatnonzero(received >= 0)
            arcs = received[slots]
            for arc in np.unique(arcs):
                source = int(self.source[arc])
                sender = {"relay": source} if source < self.devices else {"charger": source - self.devices}
                transfers.append({**sender, "to": device, "slots": slots[arcs == arc].tolist()})
        return {"chargers": self.spots.devices(np.arange(len(self.spots))), "transfers": transfers}


def rows_of(counts: Ints) -> Ints:
    """A spot's row for each of its chargers."""
    return np.repeat(np.arange(len(counts)), counts.astype(np.int64))
