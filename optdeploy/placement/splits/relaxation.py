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

# Of the best cost, from one bound that a tree proves to the next. A tree that does not finish proves nothing,
# so a larger step risks more. A smaller one repeats more work.
STEP = 0.006
WITHIN_GAP = 0.99  # the last bound aims at this share of the gap that counts as optimal, for rounding's sake
NEARLY_USED = 0.02  # a column whose reduced cost is below this share of its cost may be used after a split
FEWEST_SPLITS = 40  # cells that a round may split however few are in use, so that small LPs progress too
SPLIT_GROWTH = 1.5  # cells are split only while the table could grow by this factor
MANY_SEEDS = 300  # past this, the rounds go at the QUICK pace
EASING = 0.999  # an eased branching row keeps at most this share of its right-hand side
BRANCH_PRICE = 3  # times the seeds' mean price, since a branching row asks for a device that serves several
MOST_PRICE = 1e6  # times a cost. Where no solution is left, prices and multipliers would raise each other


class Pace(NamedTuple):
    """How much work one round gets. More of it gives a better bound for each round, and fewer rounds."""

    tries: int  # zones around each seed
    rows: int  # that one cut may combine
    splits: float  # for each cell in use
    effort: Effort
    splits_per_seed: int = 0  # at least


THOROUGH = Pace(2, 60, 0.5, Effort(passes=3, gap=None, penalty=0.4))
# With many rows, time ends before the cuts stall, and every round must leave a bound.
QUICK = Pace(1, 40, 1.5, Effort(), 1)


class SplitRelaxation:
    """Integer x ≤ upper with rows·x ≥ need, at least cost, on top of a cost that is `sunk`.

    Needs are 1, 0 or, for a packing row with its entries negated, -1. Where the objective is a utility, the
    cost is what it lacks of a `total`.

    Zones are drawn around the rows in `seeds`. Each of the `rules` is a pair of rows without a need: if any
    column of the first is used, the second reaches 1.

    Only solutions that cost `cutoff` or more are ever cut off, so `bound` holds for the instance. It goes to
    the run only if `reports` is set. A change replaces members and alters none, so a copy is cheap.
    """

    def __init__(
        self,
        cover: Cover,
        domain: Domain,
        run: Run,
        sunk: float = 0,
        reports: bool = True,
        coordinates: Floats | None = None,
        *,
        continuous: int = 0,
        total: float | None = None,
    ) -> None:
        """The domain has a cell for each column. Columns with near centres, or `coordinates`, share tiles.

        So many columns come first that are `continuous`.
        """
        self.domain, self.total = domain, total
        places = domain.spots.xy if coordinates is None else coordinates
        self.table = Table.of(cover.matrix, cover.cost, cover.upper, cover.need, places, run)
        self.table = replace(self.table, continuous=continuous)
        self.seeds, self.rules = np.flatnonzero(cover.need >= 0), np.zeros((0, 2), np.int64)
        self.sunk, self.bound, self.cutoff, self.reports = sunk, sunk, math.inf, reports
        if run.record.enough is not None:
            self.cutoff = self.as_cost(run.record.enough)
        self.unit = 0  # the greatest common divisor of the costs, if they are integers
        if run.record.integral and is_integer(cover.cost) and cover.cost.max(initial=0) < 2**53:
            self.unit = max(int(np.gcd.reduce(cover.cost.astype(np.int64))), 1)
        self._turn = 0
        nothing = np.zeros(cover.shape[1])
        self.lp = Solved(nothing, np.zeros(cover.shape[0]), nothing, 0.0, nothing)
        self._least_price = _least_prices(cover)

    @cached_property
    def pace(self) -> Pace:
        return QUICK if len(self.seeds) > MANY_SEEDS else THOROUGH

    @property
    def value(self) -> float:
        """The cost of the LP's approximate solution."""
        return self.sunk + float(self.table.cost @ self.lp.x)

    @property
    def columns(self) -> Ints:
        """The columns that have not been dropped."""
        return np.flatnonzero(self.table.upper > 0)

    def as_cost(self, objective: float) -> float:
        """It also turns a cost into the objective."""
        return objective if self.total is None else self.total - objective

    def best_cost(self, run: Run) -> float:
        return math.inf if run.objective is None else self.as_cost(run.objective)

    def most_below(self, cost: float) -> float:
        """The most that a cheaper solution can cost."""
        if not (self.unit and math.isfinite(cost)):
            return cost
        return self.sunk + (math.ceil(cost - self.sunk) - 1) // self.unit * self.unit

    def next_bound(self, run: Run) -> float:
        """The next bound that is worth proving."""
        best, size = self.best_cost(run), run.objective or self.value
        step = STEP * size
        if self.unit:
            return min(self.bound + max(step // self.unit, 1) * self.unit, self.cutoff, best)
        return min(self.bound + step, self.cutoff, best - WITHIN_GAP * OPTIMAL_GAP * size)

    def prove(self, bound: float, run: Run) -> None:
        """Take a bound on the cost of integer solutions."""
        if self.unit and math.isfinite(bound):
            bound = max(bound, self.sunk + self.unit * round_up((bound - self.sunk) / self.unit))
        self.bound = max(self.bound, min(bound, self.cutoff))
        if self.reports:
            self.report(run)

    def report(self, run: Run) -> None:
        run.prove(self.as_cost(self.bound))

    def solve(self, run: Run, effort: Effort | None = None) -> float:
        """Solve the LP, and return its approximate value."""
        rhs = self._eased_right_hand_sides()
        self.lp = solve(self.table, self.lp, rhs, self._prices(), effort or self.pace.effort, run)
        self.prove(self.sunk + self.lp.bound, run)
        run.checkpoint()
        return self.value

    def cut(self, run: Run, share: float = 1.0) -> bool:
        """Add the cuts against the LP's solution that are found in that share of the time, if they fit."""
        multipliers = self.lp.multipliers
        separation = Separation(self.table, self.lp.x, multipliers / self._prices(), self.pace.rows)
        seeking = run.limited(share=share)
        with suppress(Stopped):
            separation.on_rules(self.rules, seeking)
            separation.around(self.seeds, self._turn, self.pace.tries, seeking)
        run.checkpoint()
        self._turn += 1
        kept, cuts = separation.kept, separation.cuts
        if not len(cuts.owner) or (table := self.table.with_cuts(kept, cuts, run)) is None:
            return False
        self.table = table
        self.lp = self.lp._replace(multipliers=np.r_[multipliers[kept], np.zeros(len(cuts.owner))])
        return True

    def coarse_columns(self, run: Run) -> Ints:
        """The columns to split: the LP uses them or nearly does, and they are still coarse."""
        if self.domain.is_listed or SPLIT_GROWTH * self.table.entries > most_entries(run):
            return np.zeros(0, np.int64)
        slack = self.lp.slack - self.table.charges(self.lp.multipliers) * (self.lp.x + NEARLY_USED)
        wanted = np.flatnonzero((slack < 0) & (self.table.upper > 0))
        wanted = wanted[self.is_coarse(wanted)]
        most = int(self.pace.splits * np.count_nonzero(self.lp.x[wanted])) + FEWEST_SPLITS
        most = max(most, self.pace.splits_per_seed * len(self.seeds))
        # Large cells come first, since their best case overrates them most.
        return wanted[np.argsort(slack[wanted] * self.sizes(wanted), kind="stable")[:most]]

    def sizes(self, columns: Ints) -> Floats:
        """The size of each column's cell."""
        return np.ones(len(columns)) if self.domain.is_listed else self.domain.cells[columns].radii

    def is_coarse(self, columns: Ints) -> Bools:
        raise NotImplementedError

    def on_quarters(self, quarters: Domain, parent: Ints, run: Run) -> tuple[Cover, Domain, Ints]:
        """The quarters' columns, with no entry above their parent's, and the cell and parent of each."""
        raise NotImplementedError

    def split(self, columns: Ints, run: Run) -> Self:
        """Replace each of these columns by those of its cell's quarters."""
        children, cells, parent = self.on_quarters(*self.domain.quarters(columns), run)
        self._substitute(columns, children, parent, run)
        self.domain = self.domain.joined(cells)
        return self

    def suggest(self, run: Run) -> None:
        """Offer any plan that the LP's solution leads to, or tell a search of it."""

    def _substitute(self, columns: Ints, children: Cover, parent: Ints, run: Run) -> None:
        """Put children in place of columns. The child with the largest dual value takes its parent's x."""
        width = len(self.table.cost)
        x, multipliers, _, bound, reduced = self.lp
        gone = np.r_[np.zeros(width, bool), children.upper <= 0]
        gone[columns] = True
        self.table = self.table.with_children(children.matrix, parent, children.upper, run).without(gone)
        self._raise_upper_bounds()
        order = np.argsort(-self.table.dual_values(multipliers)[0][width:])
        is_best = np.zeros(len(parent), bool)
        is_best[order[np.unique(parent[order], return_index=True)[1]]] = True
        x = np.r_[x, is_best * x[parent]] * ~gone
        reduced = np.r_[reduced, reduced[parent]]
        self.lp = Solved(x, multipliers, reduced, bound, reduced)

    def drop_useless(self, run: Run, cutoff: float = math.inf) -> None:
        """Reduced-cost fixing: drop the columns that no solution below `cutoff` and the run's best uses."""
        self.cutoff = min(self.cutoff, cutoff, self.best_cost(run))
        least = self.sunk + self.lp.bound + self.lp.reduced_cost
        least[: self.table.continuous] = -math.inf  # a solution may take as little of these as it likes
        self.drop((least > self.most_below(self.cutoff) + ROUNDING * self.cutoff) & (self.table.upper > 0))

    def drop(self, columns: Bools) -> None:
        self.table, self.lp = self.table.without(columns), self.lp._replace(x=self.lp.x * ~columns)

    def branch(self, zone: Zone | int, x: Floats) -> tuple[Self, Self]:
        """The up and the down branch on the count that `x` has in a zone or column. Neither reports."""
        up, down = copy.copy(self), copy.copy(self)
        inside = zone.columns(self.table) if isinstance(zone, Zone) else np.arange(len(x)) == zone
        implied = zone.rows[:1].tolist() if isinstance(zone, Zone) and zone.is_ruled else []
        k = 0 if implied else int(inside @ x)
        for child, rhs in ((up, k + 1), (down, -k)):
            child.reports = False
            if rhs:
                child.table = self.table.with_branch(inside, rhs)
                child.lp = self.lp._replace(multipliers=np.r_[self.lp.multipliers, 0])
            else:
                child.drop(inside)
        up.table.row_lower[implied] = 1
        up._raise_upper_bounds()
        return up, down

    def _raise_upper_bounds(self) -> None:
        """A cell may hold more real devices than its best case has use for, and a branch counts them all."""
        if not self.domain.is_listed:
            upper, most = self.table.upper, self.table.row_lower.max()
            self.table = replace(self.table, upper=np.maximum(upper, most) * (upper > 0))

    def _eased_right_hand_sides(self) -> Floats:
        """The right-hand sides at which the LP's solution aims. The bound takes the true ones.

        Up branches that alone force the cost to the cutoff would fix the LP's value, and leave the other
        rows without multipliers. So they are scaled by the ratio of that value to the most that may be spent.
        """
        rhs = self.table.row_lower
        is_up_branch = (self.table.owner == BRANCHING) & (rhs > 0)
        most = self.most_below(self.cutoff) - self.sunk
        if not is_up_branch.any() or not 0 < most < math.inf:
            return rhs
        return np.where(is_up_branch, EASING * min((self.value - self.sunk) / most, 1) * rhs, rhs)

    def _prices(self) -> Floats:
        """The size to expect of each multiplier. Limits can make a row dearer than its cheapest column."""
        owner, stated = self.table.owner, self.table.stated
        # A stated row's price is the sum of its own multiplier and those of its cuts.
        sums = np.bincount(np.where(owner == BRANCHING, stated, owner), self.lp.multipliers, stated + 1)
        dearest = MOST_PRICE * np.maximum(self._least_price, self.table.cost.max(initial=0))
        prices = np.clip(sums[:stated], self._least_price, dearest)
        # A branching row that counts many devices takes shorter steps, or the others would oscillate.
        devices = np.maximum(np.abs(self.table.row_lower), 1)
        mean = prices[self.seeds].sum() / max(len(self.seeds), 1)
        return np.r_[prices, BRANCH_PRICE * mean][owner] / devices


def _least_prices(cover: Cover) -> Floats:
    """What each row would cost alone, if no column were free. A packing row gets the least of those."""
    rows, cost = cover.by_rows, np.where(cover.cost > 0, cover.cost, np.inf)
    best = column_maxima(rows.T, rows.data / cost[rows.indices])
    return 1 / np.where(best > 0, best, best.max(initial=0) or 1)
