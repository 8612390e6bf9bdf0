"""Moves and turns the devices of a finished plan, at no cost, to where they leave the most margin.

A margin is a tolerance beyond the stated one. It is raised, and the devices near the points that this loses
try other places, while every point keeps the margin that it has. The least margin is bisected, and then the
points that can have more go on.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core import Bools, Floats, Instance, Ints, Run, Stopped
from optdeploy.geometry import Reach, Spots, allowed_spots, snapped, spatial_index
from .coefficients import of_each_type
from .constraints import site_capacity
from .domain import Domain
from .model import Model, model_of

# As shares of the reach: the first margin, and that past which only the least margin still matters.
FIRST_MARGIN, ENOUGH = 1 / 256, 1 / 4
GROWTH, BISECTIONS, ROUNDS = 4, 4, 3
TURN = 2  # a margin also turns a beam by the angle that so many of it take up at the reach
TRIALS, NEAR_SITES, NEAR_DEVICES = 24, 32, 2  # places and sites for a device, and devices for a point
MOST_MOVING = 64  # devices in one round
MOST_AIMED = 1_000_000  # entries of all their trials' headings, past which they only turn a little
# The whole step takes a fraction of a second, or a few seconds among walls.
MARGIN_WORK, WORK_PER_PAIR, WORK_PER_HARD_PAIR = 2e7, 8, 50
SHORTFALL = 0.1  # under a law, the worth of what a lost point still gets
KEEPING = 1e6  # the weight of the margin that a point has


def widen_margins(instance: Instance, run: Run) -> None:
    """For plans whose objective only asks which points are served."""
    model = model_of(instance)
    if model.threshold or model.is_gradual or instance.links or instance.points.regions:
        return
    if run.solution and run.solution[model.devices] and run.remaining and not run.cancelled:
        plan = _Plan(model, run)
        with run.stage():
            plan.widen()
        if plan.has_moved:
            run.record.prefer(model.solution(plan.spots, np.ones(len(plan.spots), np.int64)))


class _Plan:
    def __init__(self, model: Model, run: Run) -> None:
        assert run.solution
        self._model, self._run, self._work, self.has_moved = model, run, MARGIN_WORK, False
        self._rng, self._rules = np.random.default_rng(0), [*model.constraints]
        self.spots, self._sites = model.spots_of(run.solution), None
        if (table := model.instance.sites) is not None:
            self._sites, self._rules = allowed_spots(model.instance), [*self._rules, site_capacity(table)]
            self.spots = self._on_sites(self.spots, np.array([table.row_of[n] for n in self.spots.ids or ()]))
        self._kept = np.zeros(len(model.demand))  # the margin of each point that has to stay served
        # Under a law, the reach may be far more than the distance at which a device serves.
        serving = np.median(model.serving_distances(0.5)) if model.reach.device.law and len(model.rows) else 0
        self._longest = float(serving if 0 < serving < model.reach.radius else model.reach.radius)

    def widen(self) -> None:
        rows = np.flatnonzero(self._model.demand > 0)
        self._served = rows = rows[self._levels(rows, self._kept[rows])[1] >= 1]
        low, high = 0.0, FIRST_MARGIN * self._longest
        while high <= self._longest and self._attempt(rows, high).all():
            self._kept[rows], low, high = high, high, GROWTH * high
        for _ in range(BISECTIONS):
            middle = np.sqrt(low * high) if low else high / GROWTH
            low, high = (middle, high) if self._attempt(rows, middle).all() else (low, middle)
            self._kept[rows] = low
        margin = GROWTH * max(high, FIRST_MARGIN * self._longest)
        while len(rows) and margin < ENOUGH * self._longest:
            rows = rows[self._attempt(rows, margin)]
            self._kept[rows], margin = margin, GROWTH * margin

    def _attempt(self, rows: Ints, margin: float) -> Bools:
        """Move devices so that more of those points have the margin, and say which then do."""
        for done in range(ROUNDS + 1):
            shares, level = self._levels(rows, np.full(len(rows), margin))
            if (level >= 1).all() or done == ROUNDS or not self._move(rows, shares, level, margin):
                break
        return level >= 1

    def _move(self, wanted: Ints, shares: Any, level: Floats, margin: float) -> bool:
        """One round, in which each device near a point that lacks the margin may take its best trial."""
        count, served, lost = len(self.spots), self._served, wanted[level < 1]
        kept_shares, kept_level = self._levels(served, self._kept[served])
        ranks = range(1, min(NEAR_DEVICES, count) + 1)
        near = spatial_index(self.spots.xy).query(self._model.reach.points[lost], ranks)[1]
        serving = np.flatnonzero(np.isin(served, lost) @ kept_shares)
        moving = self._rng.permutation(np.union1d(near, serving))[:MOST_MOVING]
        keeps = np.unique(kept_shares[:, moving].indices)
        wants = np.flatnonzero(np.isin(wanted, served[keeps]) | (level < 1))
        rows = np.r_[served[keeps], wanted[wants]]
        margins = np.r_[self._kept[served[keeps]], np.full(len(wants), margin)]
        trials, device = self._trials(moving, wanted[wants], margin)
        current = sparse.vstack([kept_shares[keeps], shares[wants]], "csc")
        columns = sparse.hstack([current, self._shares(trials, rows, margins)], "csc")
        level = np.r_[kept_level[keeps], level[wants]]
        weight = np.repeat([KEEPING, 1], [len(keeps), len(wants)])
        everywhere, device = Spots.joined(self.spots, trials), np.r_[np.arange(count), device]
        chosen = _exchanges(columns, level, weight, device, self._packing(everywhere))
        self.spots, has_moved = everywhere.take(chosen), bool((chosen >= count).any())
        self.has_moved |= has_moved
        return has_moved

    def _packing(self, spots: Spots) -> Any:
        return self._model.packing(Domain.of_spots(self._model.reach.ground, spots), self._rules)

    def _trials(self, moving: Ints, wanted: Ints, margin: float) -> tuple[Spots, Ints]:
        """Other spots that cost no more, and the device that may go to each."""
        model, rng, ground = self._model, self._rng, self._model.reach.ground
        device = moving.repeat(TRIALS)
        stride = margin / 4 * (4 * self._longest / margin) ** (rng.random(len(device)) ** 1.5)
        stride[::TRIALS] = 0  # so that it may only turn
        xy = self.spots.xy[device] + stride[:, None] * rng.normal(size=(len(device), 2))
        if self._sites is None:
            xy = snapped(model.instance, ground.projected(xy), np.inf)
            holds = ground.holds(xy)
            trials, device = replace(self.spots.take(device[holds]), xy=xy[holds]), device[holds]
        else:
            index, ranks = spatial_index(self._sites.xy), range(1, min(NEAR_SITES, len(self._sites)) + 1)
            site = np.r_[index.query(xy)[1], index.query(self.spots.xy[moving], ranks)[1].ravel()]
            device, site = np.unique([np.r_[device, moving.repeat(len(ranks))], site], axis=1)
            trials = self._on_sites(self.spots.take(device), site)
            cheap = np.flatnonzero(trials.cost <= self.spots.cost[device])
            trials, device = trials.take(cheap), device[cheap]
        if trials.heading is None:
            return trials, device
        turned, row = self._turned(trials, wanted, margin)
        return turned, device[row]

    def _turned(self, trials: Spots, wanted: Ints, margin: float) -> tuple[Spots, Ints]:
        """Each with its heading a little changed, and with those that serve the most points at the margin."""
        model, row = self._model, np.arange(len(trials))
        assert trials.heading is not None
        domain = Domain.of_spots(model.reach.ground, trials)
        heading = (trials.heading + self._turn(margin) * self._rng.normal(size=len(row))) % 360
        if (allowed := domain.places.allowed(domain.ground)) is not None:
            is_allowed = allowed.hold(heading)
            heading = np.where(is_allowed, domain.places.snapped(row, heading), domain.any_headings())
        reaches = self._reaches(wanted, margin)
        entries = sum(
            each.estimated_pairs(trials.xy, each.radius) * each.entries_per_pair for each in reaches
        )
        if not model.has_heading_ranges and entries <= MOST_AIMED:
            unaimed = replace(domain, spots=replace(trials, heading=None))
            found = of_each_type(reaches, unaimed)
            self._spend(len(found.pairs.point))
            assert found.columns.spots.heading is not None
            row, heading = np.r_[row, found.cell], np.r_[heading, found.columns.spots.heading]
        order = np.argsort(row, kind="stable")
        return replace(trials.take(row[order]), heading=heading[order]), row[order]

    def _on_sites(self, devices: Spots, site: Ints) -> Spots:
        assert self._sites is not None
        spots, price = self._sites.take(site), 0 if devices.type is None else self._model.prices[devices.type]
        return replace(
            spots, cost=spots.cost + price, fixed=0 * spots.fixed, heading=devices.heading, type=devices.type
        )

    def _turn(self, margin: float) -> float:
        return float(np.degrees(TURN * margin / self._longest))

    def _reaches(self, rows: Ints, margin: float) -> list[Reach]:
        return [
            each.among(rows).changed(
                tolerance=each.device.tolerance + margin,
                aim_tolerance=min(each.device.aim_tolerance + self._turn(margin), 180),
            )
            for each in self._model.reaches
        ]

    def _levels(self, rows: Ints, margins: Floats) -> tuple[Any, Floats]:
        """The devices' shares, and their sum with those of the installed ones."""
        shares, installed = self._shares(self.spots, rows, margins), self._model.installed
        beside = 0 if installed is None else self._shares(installed.spots, rows, margins).sum(axis=1)
        return shares, shares.sum(axis=1) + beside + 1e-12

    def _shares(self, spots: Spots, rows: Ints, margins: Floats) -> Any:
        """Of the demands of those points, each at its own margin: a row for each, by the spots."""
        if not len(spots):
            return sparse.csc_array((len(rows), 0))
        domain, parts = Domain.of_spots(self._model.reach.ground, spots), [(np.zeros(0), rows[:0], rows[:0])]
        self._spend(len(rows))
        for margin in np.unique(margins).tolist():
            own = np.flatnonzero(margins == margin)
            _, _, pairs, values = of_each_type(self._reaches(rows[own], margin), domain)
            shares = (1 if values is None else values) / self._model.demand[rows[own]][pairs.point]
            parts.append((shares, own[pairs.point], pairs.spot))
            self._spend(len(shares))
        shares, row, spot = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csc_array((shares, (row, spot)), (len(rows), len(spots)))

    def _spend(self, pairs: int) -> None:
        """The run may be over since its plan is proven, so only its clock and Ctrl-C count."""
        is_hard = self._model.reach.walls or any(each.device.is_smooth for each in self._model.reaches)
        self._work -= (work := pairs * (WORK_PER_HARD_PAIR if is_hard else WORK_PER_PAIR))
        if self._work < 0 or self._run.cancelled or not self._run.has_time_for(work):
            raise Stopped


def _exchanges(columns: Any, level: Floats, weight: Floats, device: Ints, packing: Any) -> Ints:
    """The column of each device, after it has taken any that raises the weight of the rows that are served.

    The first columns are the devices' own, and the `level` is what they give.
    """

    def worth(rows: Ints, levels: Floats) -> Floats:
        return weight[rows] * np.where(levels >= 1, 1, SHORTFALL * levels)

    def gains(changes: Any) -> Floats:
        rows, column = changes.indices, np.arange(changes.shape[1]).repeat(np.diff(changes.indptr))
        rises = worth(rows, level[rows] + changes.data) - worth(rows, level[rows])
        return np.bincount(column, rises, changes.shape[1]).astype(float)

    chosen, changes = np.arange(device.max() + 1), columns - columns[:, device]
    if packing:
        used, uses = packing.matrix[:, chosen].sum(axis=1), packing.matrix - packing.matrix[:, device]
    first = gains(changes)
    for column in np.argsort(-first, kind="stable")[: np.count_nonzero(first > 1e-6)].tolist():
        if chosen[device[column]] != device[column]:
            continue
        own = slice(changes.indptr[column], changes.indptr[column + 1])
        rows, change = changes.indices[own], changes.data[own]
        if (worth(rows, level[rows] + change) - worth(rows, level[rows])).sum() <= 1e-6:
            continue
        if packing:
            after = used + uses[:, [column]].sum(axis=1)
            if ((after > packing.most + 1e-12) & (after > used)).any() or (after < packing.least).any():
                continue
            used = after
        level[rows] += change
        chosen[device[column]] = column
    return chosen
