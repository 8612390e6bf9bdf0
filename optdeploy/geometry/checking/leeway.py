"""How far devices may be moved or turned, all at once, and still serve a point."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Literal

import numpy as np

from optdeploy.core import OPAQUE, Bools, Floats, Floor, Ints
from ..plane import TOLERANCE
from ..shapes import segment_index
from .mountings import Links, Mounted, worst_mountings
from .paths import off_heading
from .regions import Positions

Term = Literal["tolerance", "aim_tolerance"]
RESOLUTION = {"tolerance": 5e-4, "aim_tolerance": 0.05}  # of a search, in metres and degrees
FARTHEST = 3.0  # metres past the tolerance and the nearest wall, since walls may confine a device
GROWTH = 8  # of a search's step, until it has passed the limit
TRIED = 2000  # of the positions that a proof finds missed


class Leeway:
    """Of points that their links serve: each has its `need` of them or, given each `gain`, of power."""

    def __init__(
        self,
        devices: Mounted,
        links: Links,
        point: Ints,
        need: Floats,
        floor: Floor | None,
        gain: Floats | None = None,
    ) -> None:
        self._devices, self._need, self._floor, self._gain = devices, need, floor, gain
        self._links, self._count = links.take(np.argsort(point)), np.bincount(point, minlength=len(need))
        self._first = self._count.cumsum() - self._count
        self._has_walls = bool(floor and floor.segments.loss.any())
        self._is_plain = not (self._has_walls or devices.is_smooth.any())
        self._limits: dict[Term, Floats] = {}

    def of_points(self, term: Term, rows: Ints, lattice: int) -> Floats:
        """The most that the term is proven to allow at those points, and NaN at the others.

        The last so many are a `lattice`, which a plan shows as one. They all get the least of theirs.
        """
        values, is_listed = np.full(len(self._need), np.nan), rows < len(self._need) - lattice
        for own, find in ((rows[is_listed], self._of_each), (rows[~is_listed], self.least)):
            if len(own):
                values[own] = find(term, own)
        return values

    def _of_each(self, term: Term, rows: Ints) -> Floats:
        guess = self._guess(term, rows)
        if self._is_plain and self._gain is None:
            return guess
        return self._search(
            term, lambda open_, trial: self._holds(term, rows[open_], trial), guess, self._caps(term, rows)
        )

    def least(self, term: Term, rows: Ints) -> float:
        """Over those points. Only those that have failed at every higher trial are tried again."""
        guess = self._guess(term, rows).min(keepdims=True)
        if self._is_plain and self._gain is None:
            return float(guess[0])

        def all_hold(_: Ints, trial: Floats) -> Bools:
            nonlocal rows
            holds = self._holds(term, rows, trial.repeat(len(rows)))
            rows = rows if holds.all() else rows[~holds]
            return np.array([holds.all()])

        return float(self._search(term, all_hold, guess, self._caps(term, rows).min(keepdims=True))[0])

    def _search(
        self, term: Term, holds: Callable[[Ints, Floats], Bools], trial: Floats, cap: Floats
    ) -> Floats:
        """From a guess, which is often exact: up in growing steps, and then by bisection."""
        stated, close = self._stated(term), RESOLUTION[term]
        low, high, step = (np.full(len(trial), each) for each in (stated, np.inf, close * 0.99))
        rows, trial = np.arange(len(trial)), np.minimum(trial, cap)
        while len(rows):
            held = holds(rows, trial)
            low[rows[held]], high[rows[~held]], step[rows[~held]] = trial[held], trial[~held], np.inf
            rows = np.flatnonzero((low < cap) & (high - low > np.maximum(close, 1e-12 * low)))
            trial = np.minimum(np.minimum(low + step, (low + high) / 2), cap)[rows]
            step *= GROWTH
        return low

    def _caps(self, term: Term, rows: Ints) -> Floats:
        if term == "aim_tolerance" or not (self._floor and self._has_walls):
            return np.full(len(rows), 180 if term == "aim_tolerance" else np.inf)
        import shapely

        places, count = shapely.points(self._devices.xy), self._count[rows]
        _, away = segment_index(self._floor).query_nearest(places, return_distance=True, all_matches=False)
        nearest = np.minimum.reduceat(
            away[self._links.device[self._links_of(rows)[1]]], count.cumsum() - count
        )
        return self._stated(term) + nearest + FARTHEST

    def _stated(self, term: Term) -> float:
        return float(getattr(self._devices, term).min())

    def _guess(self, term: Term, rows: Ints) -> Floats:
        """Exact under the range model, without walls and smooth beams."""
        own, link = self._links_of(rows)
        limits, first = self._plain_limits(term)[link], self._count[rows].cumsum() - self._count[rows]
        if self._gain is not None and term == "tolerance":
            return np.full(len(rows), self._stated(term))
        if self._gain is not None or (self._need == 1).all():  # needs no sorting
            return np.maximum.reduceat(limits, first)
        return limits[np.lexsort((-limits, own))][first + self._need[rows].astype(np.int64) - 1]

    def _links_of(self, rows: Ints) -> tuple[Ints, Ints]:
        """Those points' links, each after its place among the rows."""
        count = self._count[rows]
        own = np.arange(len(rows)).repeat(count)
        return own, np.arange(len(own)) + (self._first[rows] - count.cumsum() + count)[own]

    def _holds(self, term: Term, rows: Ints, trial: Floats) -> Bools:
        own, link = self._links_of(rows)
        devices, device, loss = self._devices, self._links.device[link], np.zeros(len(link))
        if self._is_plain:
            given = 1.0 * (trial[own] <= self._plain_limits(term)[link])
            move = trial[own] if term == "tolerance" else devices.tolerance[device]
            length = np.hypot(self._aside[link] + move, self._links.drop[link])
        else:
            worst = worst_mountings(devices, self._links.take(link), self._floor, 0.0, **{term: trial[own]})
            length, loss = worst.length[:, 0], (worst.loss + worst.off_axis)[:, 0]
            given = 1.0 * (loss < OPAQUE)
        if self._gain is not None:
            spreading = (length + devices.offset[device]) ** devices.exponent[device]
            given *= self._gain[device] / spreading * 10 ** (-loss / 10)
        return np.bincount(own, given, len(rows)) >= self._need[rows]

    @cached_property
    def _offsets(self) -> Floats:
        return self._links.corners[:, 0] - self._devices.xy[self._links.device]

    @cached_property
    def _aside(self) -> Floats:
        return np.hypot(*self._offsets.T)

    def _plain_limits(self, term: Term) -> Floats:
        """For each link, by distances and sharp beams alone."""
        if term not in self._limits:
            limits = self._moves() if term == "tolerance" else self._turns()
            self._limits[term] = np.maximum(limits, self._stated(term))
        return self._limits[term]

    def _moves(self) -> Floats:
        devices, links, aside = self._devices, self._links, self._aside
        limits = np.sqrt(np.maximum(links.reach**2 - links.drop**2, 0)) - aside
        if devices.min_reach.any():
            blind = np.sqrt(np.maximum(devices.min_reach[links.device] ** 2 - links.drop**2, 0))
            limits = np.where(blind > 0, np.minimum(limits, aside - blind), limits)
        spare = self._spare_angles() - devices.aim_tolerance[links.device]
        if (has_beam := links.receiver_beam < 360).any():
            own = links.receiver_beam / 2 - off_heading(-self._offsets, links.facing)
            spare = np.where(has_beam, np.minimum(spare, own), spare)
        edged = np.flatnonzero(spare < np.inf)
        limits[edged] = np.minimum(limits[edged], aside[edged] * np.sin(np.radians(spare[edged].clip(0, 90))))
        return limits

    def _turns(self) -> Floats:
        tolerance, aside = self._devices.tolerance[self._links.device], self._aside
        blur = np.degrees(np.arcsin(tolerance / np.maximum(np.maximum(aside, tolerance), TOLERANCE)))
        return np.where(aside + tolerance <= TOLERANCE, 180, np.minimum(self._spare_angles() - blur, 180))

    def _spare_angles(self) -> Floats:
        """From each link to the edge of its sharp beam. Infinite without one."""
        devices, device = self._devices, self._links.device
        half = np.where(devices.is_smooth | (devices.beam == 360), np.inf, devices.beam / 2)
        if np.isinf(half).all():
            return half[device]
        return half[device] - off_heading(self._offsets, devices.heading[device])


def least_in_region(
    term: Term,
    stated: float,
    positions: Positions,
    least_at: Callable[[Positions], float],
    missed: Callable[[float], Positions],
) -> float:
    """Try what some positions allow, and go on with those that the proof then finds `missed`."""
    trial, less = math.floor(least_at(positions) * 1e6) / 1e6, RESOLUTION[term]
    while trial > stated and len((positions := missed(trial)).row):
        trial = min(least_at(positions.take(slice(TRIED))), trial) - less
        less *= 1.2  # so that it ends even without progress
    return max(trial, stated)
