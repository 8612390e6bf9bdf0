"""The places in an order in which halves of the field, their halves and so on are unbroken runs."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import Bools, Floats, Ints, Run
from ..arrays import Places

DIRECTIONS = 32  # their polygon has all but 0.2% of a circle's perimeter
FINEST_KEY = 2.0**-30  # so that keys stay exact in floating point


class Zone(NamedTuple):
    """The places with keys from `first` up to `end`, and how many of their sensors hold energy.

    Of two zones, one holds the other or they share no place.
    """

    first: float
    end: float
    least: float = 0
    most: float = np.inf

    def holds(self, other: "Zone") -> bool:
        return self.first <= other.first and other.end <= self.end


@dataclass(frozen=True, eq=False)
class Ordered:
    """Place i has the keys from keys[i] up to keys[i + 1]. Its quarters share them out."""

    places: Places
    keys: Floats

    @classmethod
    def of(cls, places: Places) -> "Ordered":
        order, runs = np.arange(len(places)), [(0, len(places))]
        while runs:
            first, end = runs.pop()
            if end - first > 2:
                xy, middle = places.xy[order[first:end]], (first + end) // 2
                order[first:end] = order[first:end][np.lexsort(xy.T[np.argsort(np.ptp(xy, axis=0))])]
                runs += [(first, middle), (middle, end)]
        return cls(places.take(order), np.arange(len(places) + 1.0))

    @cached_property
    def extents(self) -> Floats:
        """Places by directions. A closed route is no shorter than the sum of its greatest in each."""
        angles = 2 * np.pi * np.arange(DIRECTIONS) / DIRECTIONS
        axes = 2 * np.sin(np.pi / DIRECTIONS) * np.array([np.cos(angles), np.sin(angles)])
        return np.maximum(self.places.cells.least_along(axes, self.places.instance.parameters.depot), 0)

    @cached_property
    def shares(self) -> Any:
        return self.places.shares.tocsr().sorted_indices()

    @cached_property
    def utility_rows(self) -> Any:
        """Over the energies and then the points' shares: no point takes more than it is given."""
        return sparse.hstack([self.shares, -sparse.eye_array(self.shares.shape[0], format="csr")], "csr")

    @property
    def divisible(self) -> Bools:
        return self.places.cells.divisible & (np.diff(self.keys) > FINEST_KEY)

    def span(self, zone: Zone) -> slice:
        return slice(*self.keys.searchsorted(zone[:2]))

    def at(self, keys: Floats) -> Ints:
        return self.keys.searchsorted(keys, "right") - 1

    def around(self, place: int) -> Iterator[Zone]:
        """The zones that hold the place, from the whole field down to the place alone."""
        first, end, (key, after) = 0.0, float(self.keys[-1]), self.keys[place : place + 2].tolist()
        yield Zone(first, end)
        while end - first > after - key:
            middle = (first + end) // 2 if end - first > 1 else (first + end) / 2
            first, end = (first, middle) if key < middle else (middle, end)
            yield Zone(first, end)

    def split(self, chosen: Ints, run: Run | None = None) -> "Ordered":
        first, width = self.keys[:-1], np.diff(self.keys)
        quarter_keys = first[chosen, None] + width[chosen, None] * np.arange(4) / 4
        keys = np.r_[np.delete(first, chosen), quarter_keys.ravel()]
        cells = self.places.domain.split(chosen).cells
        assert len(cells) == len(keys)  # with no floor plan, a stop may stand in every quarter
        order = np.argsort(keys, kind="stable")
        return Ordered(Places.in_cells(self.places.instance, cells[order]), np.r_[keys[order], self.keys[-1]])
