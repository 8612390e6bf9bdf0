"""The LP of routes with two stops or more, over the edges and cuts that have proved useful."""

from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import Bools, Floats, Ints, Run, kernel
from optdeploy.exact import Simplex
from ..arrays import Nodes
from .cuts import Cut, rows_of
from .pricing import CLOSED, OUTSIDE, Proof, prices_of, proof_of, scan

FIRST_NEIGHBOURS = 5  # of each node, whose edges the LP starts with. Pricing brings in the others
DEVEX = 1  # HiGHS's exact pivot weights would be computed afresh after every change
IDLE_ROUNDS = 3  # after which a slack cut leaves. One that left at once would often be found again


class Snapshot(NamedTuple):
    """All that makes a subproblem, and the basis to resume it from. Columns added since are free."""

    lower: Bools
    upper: Bools
    cuts: tuple[Cut, ...]
    basis: Any


class Relaxation:
    """Columns are the visits and then the edges `tail`-`head`. Rows are the degrees, the budget and `cuts`.

    The solver sees scores and lengths in units of its own. Only its multipliers reach a bound.
    """

    def __init__(self, nodes: Nodes) -> None:
        self.nodes, self.count = nodes, (count := len(nodes.scores))
        self.tail, self.head = np.zeros((2, 0), np.int64)
        self.lower, self.upper = np.arange(count) == 0, np.ones(count, bool)
        self.cuts: list[Cut] = []
        self.column = _usable(nodes.matrix, nodes.from_depot, nodes.budget * (1 + 1e-11))
        self._idle = np.zeros(0, np.int64)
        self._budget = min(nodes.budget, 2 * count * float(nodes.matrix.max()))
        self._length_unit = max(self._budget / count, 1e-100)
        largest = max(nodes.scores[1:].max(), 1e-100)
        self._score_unit = largest / np.clip(largest / 1e4, 10, 1e6)  # tells integer scores apart
        self.lp = Simplex(simplex_dual_edge_weight_strategy=DEVEX, simplex_scale_strategy=0)
        self.lp.add_columns(np.r_[0, -nodes.scores[1:]] / self._score_unit, self.lower, self.upper)
        self.lp.add_rows(-2 * sparse.eye_array(count), 0, 0)
        self.lp.add_rows(sparse.csr_array((1, count)), -self._budget / self._length_unit)
        near = nodes.near[:, :FIRST_NEIGHBOURS]
        self.add_edges(np.repeat(np.arange(count), near.shape[1]), near.ravel())

    @property
    def visit(self) -> Floats:
        return self.lp.x[: self.count]

    @property
    def use(self) -> Floats:
        return self.lp.x[self.count :]

    @property
    def possible(self) -> Bools:
        """The columns that may be 1. An edge at a node that is ruled out may not."""
        upper, count = self.upper, self.count
        return np.concatenate([upper[:count], upper[count:] & upper[self.tail] & upper[self.head]])

    @property
    def estimate(self) -> float:
        """The solver's own objective, which guides and proves nothing."""
        return self.nodes.scores[0] - self.lp.objective * self._score_unit

    def add_edges(self, ends: Ints, others: Ints) -> int:
        """Returns how many were new."""
        count, width = self.count, len(self.lower)
        tail, head = np.divmod(np.unique(np.minimum(ends, others) * count + np.maximum(ends, others)), count)
        is_new = self.column[tail, head] == OUTSIDE
        tail, head, new = tail[is_new], head[is_new], int(is_new.sum())
        if new:
            rows = np.column_stack([tail, head, np.full(new, count)]).ravel()
            lengths = self.nodes.matrix[tail, head] / self._length_unit
            entries = np.column_stack([np.ones((new, 2)), -lengths]).ravel()
            own = sparse.csc_array((entries, rows, 3 * np.arange(new + 1)), (count + 1, new))
            matrix = sparse.vstack([own.tocsr(), rows_of(self.cuts, count, tail, head)[:, count:]])
            self.lp.add_columns(np.zeros(new), 0, 1, matrix)
            self.column[tail, head] = width + np.arange(new)
            self.tail, self.head = np.r_[self.tail, tail], np.r_[self.head, head]
            self.lower, self.upper = np.r_[self.lower, [False] * new], np.r_[self.upper, [True] * new]
        return new

    def drop_edges(self, idle: Bools) -> None:
        """At the root only, since it renumbers the columns. Edges that are ruled out leave for good."""
        count = self.count
        closed = ~self.possible[count:]
        going = (closed | idle) & ~self.lower[count:] & ~self.lp.basic()[1][count:]
        self.column[self.tail, self.head] = np.where(closed, CLOSED, OUTSIDE)
        self.lp.drop_columns(count + np.flatnonzero(going))
        staying = np.r_[np.ones(count, bool), ~going]
        self.tail, self.head = self.tail[~going], self.head[~going]
        self.lower, self.upper, self.lp.x = self.lower[staying], self.upper[staying], self.lp.x[staying]
        self.column[self.tail, self.head] = count + np.arange(len(self.tail))

    def close_edges(self, proof: Proof, target: float) -> None:
        """Rule out edges outside the LP that no route worth `target` uses. The proof must be the root's."""
        gain, count = proof.gain[: self.count], self.count
        cost, unused = np.maximum(-gain, 0) * ~self.lower[:count], np.zeros(len(self.lower))
        closing = (proof.bound - target) * (1 + 1e-9)
        scan(proof.prices, self.nodes.matrix, self.column, self.upper[:count], unused, cost, closing)

    def add_cuts(self, cuts: Sequence[Cut]) -> None:
        if cuts:
            self.lp.add_rows(rows_of(cuts, self.count, self.tail, self.head), [cut.least for cut in cuts])
            self.cuts += cuts
            self._idle = np.r_[self._idle, np.zeros(len(cuts), np.int64)]

    def drop_cuts(self, going: Bools) -> None:
        if going.any():
            self.lp.drop_rows(self.count + 1 + np.flatnonzero(going))
            self.cuts, self._idle = list(compress(self.cuts, (~going).tolist())), self._idle[~going]

    def drop_idle_cuts(self, rounds: int = IDLE_ROUNDS) -> None:
        """Call once after each solve. Only rows whose slack is basic go, so the basis stays one."""
        self._idle = (self._idle + 1) * self.lp.basic()[0][self.count + 1 :]
        self.drop_cuts((self._idle >= rounds) & ~np.array([cut.is_branch for cut in self.cuts], bool))

    def limit(self, lower: Bools, upper: Bools) -> None:
        if len(changed := np.flatnonzero((lower != self.lower) | (upper != self.upper))):
            self.lp.bound_columns(changed, lower[changed], upper[changed])
        self.lower, self.upper = lower, upper

    def snapshot(self) -> Snapshot:
        return Snapshot(self.lower, self.upper, tuple(self.cuts), self.lp.basis)

    def resume(self, snapshot: Snapshot) -> None:
        shared = 0
        for mine, theirs in zip(self.cuts, snapshot.cuts, strict=False):
            if mine is not theirs:
                break
            shared += 1
        self.drop_cuts(np.arange(len(self.cuts)) >= shared)
        self.add_cuts(snapshot.cuts[shared:])
        free = np.ones(len(self.lower) - len(snapshot.lower), bool)
        self.limit(np.concatenate([snapshot.lower, ~free]), np.concatenate([snapshot.upper, free]))
        self.lp.basis = snapshot.basis

    def give_up_below(self, score: float) -> None:
        self.lp.stop_above((self.nodes.scores[0] - score) / self._score_unit)

    def solve(self, run: Run, pivots: float = np.inf) -> tuple[bool, Proof]:
        """Whether the solver found an optimum, and what its multipliers prove."""
        ending, count = self.lp.solve(run, pivots), self.count
        is_ray, multipliers = ending == "infeasible", self.lp.multipliers * self._score_unit
        prices = prices_of(
            self.nodes.scores * (not is_ray),
            self._budget,
            self.cuts,
            multipliers[:count],
            multipliers[count] / self._length_unit,
            multipliers[count + 1 :],
        )
        proof = proof_of(prices, self.nodes.matrix, self.column, self.lower, self.upper)
        if is_ray:  # with no scores every route is worth 0, so a bound below that leaves none
            proof = proof._replace(bound=-np.inf if proof.bound < 0 else np.inf, missed=np.inf)
        return ending == "optimal", proof


@kernel
def _usable(matrix: Floats, from_depot: Floats, longest: float) -> Ints:
    column = np.full(matrix.shape, CLOSED, np.int32)
    for a in range(len(matrix)):
        for b in range(a + 1, len(matrix)):
            if from_depot[a] + matrix[a, b] + from_depot[b] <= longest:
                column[a, b] = OUTSIDE
    return column
