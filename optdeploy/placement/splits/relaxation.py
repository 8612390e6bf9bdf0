"""A covering problem's LP with what tightens it: cuts, finer columns, and dropping useless ones."""

import copy
import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from optdeploy.core import OPTIMAL_GAP, ROUNDING, Bools, Floats, Ints, Run, Stopped, is_integer, round_up
from optdeploy.cover import Cover, column_maxima
from ..domain import Domain
from .cuts import Separation
from .master import Effort, Solved, solve
from .table import BRANCHING, Table, most_entries
from .zones import Zone

STEP = 0.006  # of the best cost, from one bound that a tree proves to the next
NEARLY_USED = 0.02  # a column's reduced cost, as a share of its cost
FEWEST_SPLITS = 40
MANY_SEEDS = 300
MOST_PRICE = 1e6  # times a cost. Where no solution is left, prices and multipliers would raise each other


class Pace(NamedTuple):
    """How much work one round gets."""

    tries: int  # zones around each seed
    rows: int  # that one cut may combine
    splits: float  # for each cell in use
    effort: Effort
    splits_per_seed: int = 0  # at least


THOROUGH = Pace(2, 60, 0.5, Effort(passes=3, gap=None, penalty=0.4))
# With many rows, time ends before the cuts stall, and every round must leave a bound.
QUICK = Pace(1, 40, 1.5, Effort(), 1)


class SplitRelaxation:
    """Whole x ≤ upper with rows·x ≥ need, at least cost, on top of a cost that is `sunk`. Needs are 1 or 0.

    Zones are drawn around the rows in `seeds`. Each of the `rules` is a pair of rows without a need: if any
    column of the first is used, the second reaches 1.

    Only solutions that cost `cutoff` or more are ever cut off, so `bound` holds for the instance. Unless
    `reports` is set, it is kept from the run. A change replaces members and alters none, so a copy is cheap.
    """

    def __init__(
        self,
        cover: Cover,
        domain: Domain,
        run: Run,
        sunk: float = 0,
        reports: bool = True,
        coordinates: Floats | None = None,
    ) -> None:
        """The domain has a cell for each column. Near centres, or `coordinates`, share tiles."""
        self.domain, places = domain, domain.spots.xy if coordinates is None else coordinates
        self.table = Table.of(cover.matrix, cover.cost, cover.upper, cover.need, places, run)
        self.seeds, self.rules = np.arange(cover.shape[0]), np.zeros((0, 2), np.int64)
        self.sunk, self.bound, self.cutoff, self.reports = sunk, sunk, math.inf, reports
        whole = run.record.integral and is_integer(cover.cost) and cover.cost.max(initial=0) < 2**53
        self.unit = max(int(np.gcd.reduce(cover.cost.astype(np.int64))), 1) if whole else 0  # of all costs
        self._turn = 0
        nothing = np.zeros(cover.shape[1])
        self.lp = Solved(nothing, np.zeros(cover.shape[0]), nothing, 0.0, nothing)
        self._least_price = _least_prices(cover)

    @cached_property
    def pace(self) -> Pace:
        return QUICK if len(self.seeds) > MANY_SEEDS else THOROUGH

    @property
    def value(self) -> float:
        """Of the LP's approximate solution."""
        return self.sunk + float(self.table.cost @ self.lp.x)

    @property
    def columns(self) -> Ints:
        """Those that are left."""
        return np.flatnonzero(self.table.upper > 0)

    def most_below(self, cost: float) -> float:
        """The most that a cheaper solution can cost."""
        if not (self.unit and math.isfinite(cost)):
            return cost
        return self.sunk + (math.ceil(cost - self.sunk) - 1) // self.unit * self.unit

    def next_bound(self, run: Run) -> float:
        """The next one that is worth proving."""
        best = math.inf if run.objective is None else run.objective
        step = STEP * (run.objective or self.value)
        if self.unit:
            return min(self.bound + max(step // self.unit, 1) * self.unit, self.cutoff, best)
        return min(self.bound + step, self.cutoff, best * (1 - 0.99 * OPTIMAL_GAP))

    def prove(self, bound: float, run: Run) -> None:
        """Take a bound on the cost of whole solutions."""
        if self.unit and math.isfinite(bound):
            bound = max(bound, self.sunk + self.unit * round_up((bound - self.sunk) / self.unit))
        self.bound = max(self.bound, min(bound, self.cutoff))
        if self.reports:
            run.prove(self.bound)

    def solve(self, run: Run, effort: Effort | None = None) -> float:
        """Solve the LP, and return its approximate value."""
        self.lp = solve(self.table, self.lp, self._sides(), self._prices(), effort or self.pace.effort, run)
        self.prove(self.sunk + self.lp.bound, run)
        run.checkpoint()
        return self.value

    def cut(self, run: Run, share: float = 1.0) -> bool:
        """Add the cuts against the LP's solution that are found in that share of the time, if they fit."""
        multipliers = self.lp.multipliers
        separation = Separation(self.table, self.lp.x, multipliers / self._prices(), self.pace.rows)
        with suppress(Stopped):
            separation.on_rules(self.rules, seeking := run.limited(share=share))
            separation.around(self.seeds, self._turn, self.pace.tries, seeking)
        run.checkpoint()
        kept, cuts, self._turn = separation.kept, separation.cuts, self._turn + 1
        if not len(cuts.owner) or (table := self.table.with_cuts(kept, cuts, run)) is None:
            return False
        self.table = table
        self.lp = self.lp._replace(multipliers=np.r_[multipliers[kept], np.zeros(len(cuts.owner))])
        return True

    def coarse_columns(self, run: Run) -> Ints:
        """Those to split: the LP uses them or nearly does, and they are still coarse."""
        if self.domain.is_listed or 1.5 * self.table.entries > most_entries(run):
            return np.zeros(0, np.int64)
        slack = self.lp.slack - self.table.cost * (self.lp.x + NEARLY_USED)
        wanted = np.flatnonzero((slack < 0) & (self.table.upper > 0))
        wanted = wanted[self.is_coarse(wanted)]
        most = int(self.pace.splits * np.count_nonzero(self.lp.x[wanted])) + FEWEST_SPLITS
        most = max(most, self.pace.splits_per_seed * len(self.seeds))
        # A large cell is likelier to owe its merit to optimism.
        return wanted[np.argsort(slack[wanted] * self.sizes(wanted), kind="stable")[:most]]

    def sizes(self, columns: Ints) -> Floats:
        """Of what each column stands for."""
        return np.ones(len(columns)) if self.domain.is_listed else self.domain.cells[columns].radii

    def is_coarse(self, columns: Ints) -> Bools:
        raise NotImplementedError

    def on_quarters(self, quarters: Domain, parent: Ints, run: Run) -> tuple[Cover, Domain, Ints]:
        """Their columns, with no entry above their parent's, and the cell and the parent of each."""
        raise NotImplementedError

    def split(self, columns: Ints, run: Run) -> Self:
        """Replace each of these columns by those of its cell's quarters."""
        children, cells, parent = self.on_quarters(*self.domain.quarters(columns), run)
        self._substitute(columns, children, parent, run)
        self.domain = self.domain.joined(cells)
        return self

    def suggest(self, run: Run) -> None:
        """Offer any plan that the LP's solution leads to."""

    def _substitute(self, columns: Ints, children: Cover, parent: Ints, run: Run) -> None:
        """The best child of each family inherits its parent's use."""
        width, (x, multipliers, _, bound, reduced) = len(self.table.cost), self.lp
        gone = np.r_[np.zeros(width, bool), children.upper <= 0]
        gone[columns] = True
        self.table = self.table.with_children(children.matrix, parent, children.upper, run).without(gone)
        self._make_room()
        order, heir = np.argsort(-self.table.dual_values(multipliers)[0][width:]), np.zeros(len(parent), bool)
        heir[order[np.unique(parent[order], return_index=True)[1]]] = True
        x, reduced = np.r_[x, heir * x[parent]] * ~gone, np.r_[reduced, reduced[parent]]
        self.lp = Solved(x, multipliers, reduced, bound, reduced)

    def drop_useless(self, run: Run, cutoff: float = math.inf) -> None:
        """Drop the columns that no solution cheaper than the `cutoff` and the run's best can use."""
        self.cutoff = min(self.cutoff, cutoff, math.inf if run.objective is None else run.objective)
        least = self.sunk + self.lp.bound + self.lp.reduced_cost
        self.drop((least > self.most_below(self.cutoff) + ROUNDING * self.cutoff) & (self.table.upper > 0))

    def drop(self, columns: Bools) -> None:
        self.table, self.lp = self.table.without(columns), self.lp._replace(x=self.lp.x * ~columns)

    def branch(self, zone: Zone | int, x: Floats) -> tuple[Self, Self]:
        """The solutions with more in the zone or column than `x` has, and the others. Neither reports."""
        more, fewer = copy.copy(self), copy.copy(self)
        inside = zone.columns(self.table) if isinstance(zone, Zone) else np.arange(len(x)) == zone
        implied = zone.rows[:1].tolist() if isinstance(zone, Zone) and zone.is_ruled else []
        k = 0 if implied else int(inside @ x)
        for child, side in ((more, k + 1), (fewer, -k)):
            child.reports = False
            if side:
                child.table = self.table.with_branch(inside, side)
                child.lp = self.lp._replace(multipliers=np.r_[self.lp.multipliers, 0])
            else:
                child.drop(inside)
        more.table.row_lower[implied] = 1
        more._make_room()
        return more, fewer

    def _make_room(self) -> None:
        """A cell may hold more real devices than its best case has use for, and a branch counts them all."""
        if not self.domain.is_listed:
            upper, most = self.table.upper, self.table.row_lower.max()
            self.table = replace(self.table, upper=np.maximum(upper, most) * (upper > 0))

    def _sides(self) -> Floats:
        """Branching rows that alone ask for all that may be spent would leave the LP nothing to aim at.

        So they are eased by as much as its solution falls short of that.
        """
        sides, room = self.table.row_lower, self.most_below(self.cutoff) - self.sunk
        if not (eased := (self.table.owner == BRANCHING) & (sides > 0)).any() or not 0 < room < math.inf:
            return sides
        return np.where(eased, 0.999 * min((self.value - self.sunk) / room, 1) * sides, sides)

    def _prices(self) -> Floats:
        """The size to expect of each multiplier. Limits can make a row dearer than its cheapest column."""
        owner, stated = self.table.owner, self.table.stated
        earned = np.bincount(np.where(owner == BRANCHING, stated, owner), self.lp.multipliers, stated + 1)
        dearest = MOST_PRICE * np.maximum(self._least_price, self.table.cost.max(initial=0))
        prices = np.clip(earned[:stated], self._least_price, dearest)
        devices = np.maximum(np.abs(self.table.row_lower), 1)  # a row over many would set the others swinging
        return np.r_[prices, 3 * prices[self.seeds].mean()][owner] / devices


def _least_prices(cover: Cover) -> Floats:
    """What each row would cost alone, if no column were free."""
    rows, cost = cover.by_rows, np.where(cover.cost > 0, cover.cost, np.inf)
    best = column_maxima(rows.T, rows.data / cost[rows.indices])
    return 1 / np.where(best > 0, best, best.max(initial=0) or 1)
