"""The places that a user's rule is stated on: positions, or the cells that a bound for the plane uses."""

from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np

from optdeploy.core import MAX_NONZEROS, InputError, Instance, within
from optdeploy.geometry import TOLERANCE, distances, spatial_index
from optdeploy.geometry.pairs import BYTES_PER_PAIR, FEWER_SPOTS
from optdeploy.placement import Domain, ModelledProblem, model_of
from optdeploy.placement.coefficients import whatever_the_heading


class Candidates:
    """The places where `model.x` counts devices, as `Rule.constrain` is given them.

    A candidate is a position or, for a bound in the plane, a small cell. So each question has two answers:
    what holds for some device at the candidate, and what holds `surely`, for any device there.
    """

    ids: list[str]
    """Those by which `model.x` is indexed."""

    def __init__(self, instance: Instance, domain: Domain, ids: Sequence[str], *, are_cells: bool) -> None:
        self.ids, self._instance, self._domain, self._are_cells = list(ids), instance, domain, are_cells
        self._were_exact = not are_cells  # whether the two answers were the same for all that was asked

    def position(self, candidate: str) -> tuple[float, float]:
        """Its x and y. A cell has none, so a rule that asks cannot set `holds_on_cells`."""
        if self._are_cells:
            raise InputError(f"{self._instance.problem} asks for a position, so it cannot hold on cells")
        return self._positions[candidate]

    def serving(self, *, surely: bool = False) -> list[tuple[str, str]]:
        """Each candidate with each point that a device there can reach, as pairs of ids.

        It allows for walls and the ceiling. Only charger cover and sensor cover have it.
        """
        instance = self._instance
        if (
            not isinstance(instance.definition, ModelledProblem)
            or model_of(instance).threshold == "least reach"
        ):
            raise InputError(f"in this instance of {instance.problem}, no fixed reach says who is served")
        model, case = model_of(instance), "least" if surely else "most"
        self._were_exact &= len(model.reaches) == 1
        if surely and model.has_beams:
            return []
        each = [whatever_the_heading(own, self._domain, case, None).matrix() for own in model.reaches]  # type: ignore[arg-type]
        point, spot = reduce(lambda a, b: a.multiply(b) if surely else a + b, each).nonzero()
        return [
            (self.ids[j], instance.points.ids[i]) for j, i in zip(spot.tolist(), point.tolist(), strict=True)
        ]

    def pairs(self, distance: float, *, surely: bool = False) -> list[tuple[str, str]]:
        """The pairs of different candidates, in both orders, that are at most that far apart.

        With `surely`, they are less than that far apart.
        """
        cells, index = self._cells, spatial_index(self._cells.centres)
        farthest = distance + TOLERANCE + 2 * cells.radii.max(initial=0)
        count = index.count_neighbors(index, farthest)
        within(count, MAX_NONZEROS, "pairs of candidates", FEWER_SPOTS, each=BYTES_PER_PAIR)
        one, other = index.query_pairs(farthest, output_type="ndarray").T
        spans = cells.high[one] - cells.low[other], cells.high[other] - cells.low[one]
        kept = _within(spans, distance, surely)
        found = [
            (self.ids[a], self.ids[b]) for a, b in zip(one[kept].tolist(), other[kept].tolist(), strict=True)
        ]
        return found + [(b, a) for a, b in found]

    def near(self, position: Sequence[float], distance: float, *, surely: bool = False) -> list[str]:
        """The candidates at most that far from an x and y. With `surely`, they are less than that far."""
        xy = np.array(position, float)
        spans = self._cells.high - xy, xy - self._cells.low
        kept = _within(spans, distance, surely)
        return [self.ids[row] for row in np.flatnonzero(kept)]

    @cached_property
    def _positions(self) -> dict[str, tuple[float, float]]:
        return dict(zip(self.ids, map(tuple, self._cells.low.tolist()), strict=True))

    @property
    def _cells(self) -> Any:
        if np.isnan(self._domain.cells.low).any():
            raise InputError(f"{self._instance.problem} needs the positions of the sites")
        return self._domain.cells


def _within(spans: tuple[Any, Any], distance: float, surely: bool) -> Any:
    """`spans` go from each box's low corner to the other's high one. Rounding keeps a bound valid."""
    apart = distances(np.maximum(*spans) if surely else np.minimum(*spans).clip(max=0), 0)
    return apart < distance - TOLERANCE if surely else apart <= distance + TOLERANCE
