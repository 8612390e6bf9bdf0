"""Anneals devices for a sample of positions, such that they are served with a margin.

A plan that only just serves the sample leaves gaps between its positions. With a margin it leaves few.
"""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from optdeploy.core import Floats, Ints, Run, Solution
from optdeploy.geometry import Pairs, Reach, Spots, distances, horizontal_radii, rows_of, spatial_index
from optdeploy.geometry.beams import bearings, turned
from ..coefficients import Coefficients
from ..model import Model
from ..search import Search
from ..search.places import Layout, on_spots
from ..search.walk import Walk
from .candidates import Candidates, Devices

AT_EDGE = 0.4  # the share that a row gets from a device which serves it without any margin
WIDTHS = 0.2, 1.2  # the range of the margin that earns a full share, in sides of the sample
SURPLUSES = 0.003, 0.1  # likewise, in parts of a demand
MOVING, BYSTANDERS = 4, 1  # for each short row, so many nearest devices may move; and some from anywhere


@dataclass(frozen=True, eq=False, kw_only=True)
class WithMargins(Model):
    """The most weight within a budget, where a row that is served with less than a margin counts in part."""

    stated: Model
    weights: Floats
    margin: float  # in metres

    @classmethod
    def of(
        cls, model: Model, budget: float, weights: Floats, side: float, rng: np.random.Generator
    ) -> "WithMargins":
        """Each has margins of its own, since the best width varies."""
        surplus = math.exp(rng.uniform(*np.log(SURPLUSES))) if model.reach.device.law else 0
        terms = {each.name: getattr(model, each.name) for each in fields(Model)}
        terms |= {"budget": budget, "demand": model.demand * (1 + surplus)}
        return cls(**terms, stated=model, weights=weights, margin=side * rng.uniform(*WIDTHS))

    @property
    def weight(self) -> Floats:
        return self.weights.copy()

    @property
    def is_gradual(self) -> bool:
        return True

    def entries(self, found: Coefficients) -> Any:
        pairs, spots = found.pairs, found.columns.spots
        margins = np.empty(len(pairs.point))
        for number, reach in enumerate(self.targets_by_type):
            own = np.ones(len(margins), bool) if spots.type is None else spots.type[pairs.spot] == number
            margins[own] = _margins(reach, pairs.take(own), spots)
        shares = AT_EDGE + (1 - AT_EDGE) * np.clip(margins / self.margin, 0, 1)
        if found.values is not None:
            shares *= np.minimum(found.values / self.need[self.rows][pairs.point], 1)
        return pairs.matrix(shares)

    def annealed(
        self, candidates: Candidates, devices: Devices, short: Ints, run: Run
    ) -> tuple[Devices, Solution, Ints]:
        """Move the devices near those rows, or all. Also returns the rows that are then short."""
        moving, xy = devices, self.reach.points
        if len(short) and len(devices.xy):
            nearest = spatial_index(devices.xy).query(xy[short], min(MOVING, len(devices.xy)))[1]
            moving = devices.take(np.unique(nearest))
        found, counts, choices = candidates.around(self, devices, moving, xy[short], run.rng)
        search, fixed = _Nearby(self, found, moving.xy if len(moving.xy) else xy), found.columns.spots.fixed
        layout = on_spots(rows_of(counts - fixed))
        if search.cover.matrix.nnz:
            layout = Walk(search, layout, run).take(2 + len(moving.xy) // MOVING)
        counts, given = fixed + np.bincount(layout["spot"], minlength=len(fixed)), np.zeros(len(xy))
        given[self.rows] = found.matrix() @ counts
        solution = self.solution(found.columns.spots, counts)
        return choices.take(rows_of(counts)), solution, np.flatnonzero(given < self.stated.need)


def _margins(reach: Reach, pairs: Pairs, spots: Spots) -> Floats:
    """About how far each pair's point may move and still be served."""
    radius = reach.radius_of(pairs.point) if spots.reach is None else spots.reach[pairs.spot]
    drop = reach.drop[pairs.point]
    margins = horizontal_radii(radius, drop) - horizontal_radii(pairs.distance, drop)
    device = reach.device
    if least := device.min_reach:
        margins = np.minimum(margins, pairs.distance - 2 * device.tolerance - least)
    if reach.beam and not device.is_smooth and spots.heading is not None:
        ends = spots.xy[pairs.spot], reach.points[pairs.point]
        turn = np.abs(turned(bearings(*ends), spots.heading[pairs.spot])) + device.aim_tolerance
        margins = np.minimum(margins, np.radians(reach.beam / 2 - turn) * distances(*ends) - device.tolerance)
    return margins


class _Nearby(Search):
    """Its neighbourhoods lie round some `centres`, and it offers nothing."""

    def __init__(self, model: Model, found: Coefficients, centres: Floats) -> None:
        self._centres = centres
        super().__init__(model, found)

    def begin_with(self, counts: Ints | None) -> None:
        pass

    def offer(self, layout: Layout, run: Run) -> None:
        pass

    def neighbourhood(self, layout: Layout, size: int, rng: np.random.Generator) -> Ints:
        away = distances(self._positions(layout), rng.choice(self._centres))
        away[rng.permutation(len(layout))[:BYSTANDERS]] = 0
        return np.argsort(away, kind="stable")[: min(size, len(self._centres) + BYSTANDERS)]
