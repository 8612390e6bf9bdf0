"""Bounds one subproblem: solves its LP, prices edges, fixes columns and adds cuts, round after round."""

import math
from collections.abc import Iterator

import numpy as np

from optdeploy.core import Bools, Ints, Run
from optdeploy.exact import FLOAT_ERROR, REAL_GAP
from optdeploy.routing import Graph, support_of
from ..arrays import Fractional, Nodes
from . import cuts
from .pricing import Proof
from .relaxation import Relaxation

PROGRESS = 0.03  # the share of the gap that some rounds of cuts must close, or branching takes over
CREEP = 0.001  # added to each edge's use when cuts are first sought, which favours sets that few edges cross
FEW_CUTS = 5  # with fewer, they are sought again without it
# Shares of the gap that the edges outside the LP may gain. Past the first, new edges will undo a round's
# progress, so it does not count. Past the others, edges enter: sooner if no cut was found.
UNRELIABLE, PRICE_WITH_CUTS, PRICE_WITHOUT_CUTS = 0.5, 0.05, 0.01


class Bounder:
    """Looks only for routes worth `target`, so its cuts and fixings may remove any others.

    `bound` holds for such routes in the subproblem that the relaxation stands for.
    """

    def __init__(self, nodes: Nodes, run: Run) -> None:
        self._nodes, self._record = nodes, run.record
        self.relaxation = Relaxation(nodes)
        # Integer scores differ by multiples of this.
        self.step = float(np.gcd.reduce(nodes.scores[1:].astype(np.int64))) if run.record.integral else 0.0
        self.bound = math.inf
        self.proof: Proof | None = None
        self.is_solved = False  # whether the LP is unchanged since an optimum was found

    @property
    def target(self) -> float:
        """The least score that would be worth finding. Another thread may raise it at any time."""
        best = self._record.objective or 0.0
        return best + self.step if self.step else math.nextafter(best * (1 + REAL_GAP), math.inf)

    @property
    def attainable(self) -> float:
        """The bound, rounded down to what integer scores can add up to."""
        if not (self.step and math.isfinite(self.bound)):
            return self.bound
        depot = self._nodes.scores[0]
        return depot + self.step * math.floor((self.bound - depot) / self.step)

    @property
    def is_closed(self) -> bool:
        return self.bound < self.target

    def fractional(self) -> Fractional:
        lp = self.relaxation
        return Fractional(lp.visit.copy(), support_of(lp.count, lp.tail, lp.head, lp.use))

    def rounds(self, run: Run, patience: int) -> Iterator[None]:
        """Until it is closed, or `patience` rounds have made no progress. Pauses after each solve."""
        relaxation, estimates, may_give_up = self.relaxation, [math.inf] * patience, True
        self.is_solved = False
        while not run.stopped and (proof := self.solve(run, may_give_up)):
            estimate, found = relaxation.estimate, []
            gap = max(estimate - self.target, 0)
            yield
            if self.is_solved:
                is_integer = bool((np.abs(relaxation.use - np.round(relaxation.use)) < 1e-4).all())
                found = self._exclude_route(run) if is_integer else []
                if not found and (is_integer or estimates[-patience] - estimate > PROGRESS * gap):
                    found = self._separate(run)
                if proof.missed < UNRELIABLE * gap or not gap:
                    estimates.append(min(estimate, estimates[-1]))
            if found:
                relaxation.drop_idle_cuts()
            ends, added = np.flatnonzero(proof.partner >= 0), 0
            tolerated = (PRICE_WITH_CUTS if found else PRICE_WITHOUT_CUTS) * gap
            if len(ends) and (proof.missed > tolerated or not self.is_solved):
                added = relaxation.add_edges(ends, proof.partner[ends])
            relaxation.add_cuts(found)
            if not (found or added):
                if self.is_solved or not may_give_up:
                    return
                may_give_up = False
            self.is_solved = False

    def solve(self, run: Run, may_give_up: bool = False) -> Proof | None:
        """Solve once and fix what the multipliers allow. Returns None if that closes the subproblem."""
        relaxation, lower, upper = self.relaxation, self.relaxation.lower, self.relaxation.upper
        everything = float(self._nodes.scores[upper[: relaxation.count]].sum())
        everything *= 1 if self.step else 1 + FLOAT_ERROR
        self.bound = -math.inf if (lower > relaxation.possible).any() else min(self.bound, everything)
        if self.is_closed:
            return None
        relaxation.give_up_below(self.target * (1 - 1e-6) if may_give_up else -math.inf)
        self.is_solved, proof = relaxation.solve(run)
        self.proof, self.bound = proof, min(self.bound, proof.bound)
        if (gap := (proof.bound - self.target) * (1 + 1e-9)) < 0 or self.is_closed:
            return None
        relaxation.limit(lower | (upper & (proof.gain > gap)), upper & (lower | ~(proof.gain < -gap)))
        return proof

    def route_along(self, chosen: Bools) -> Ints | None:
        """The route that the chosen edges of the LP form, if they form one."""
        tail, head = self.relaxation.tail[chosen], self.relaxation.head[chosen]
        degree = np.bincount(np.r_[tail, head], minlength=1)
        if degree[0] != 2 or not np.isin(degree, (0, 2)).all():
            return None
        cycle = Graph(len(degree), tail, head, np.zeros(len(tail))).route(np.ones(len(tail), np.int64))
        return cycle if len(cycle) == len(tail) else None

    def offer(self, cycle: Ints, run: Run) -> bool:
        """Rounding may let the checker pass a route in one direction only."""
        return any(run.offer(self._nodes.solution(way)) for way in (cycle, np.roll(cycle[::-1], 1)))

    def _exclude_route(self, run: Run) -> list[cuts.Cut]:
        """If the LP's integer solution is a route, offer it and cut it off."""
        if (cycle := self.route_along(self.relaxation.use > 0.5)) is None:
            return []
        if self.offer(cycle, run):  # a better route needs a node that this one lacks
            return [cuts.entered(np.setdiff1d(np.arange(self.relaxation.count), cycle))]
        return [cuts.cycle_cover(cycle)]

    def _separate(self, run: Run) -> list[cuts.Cut]:
        relaxation, (visit, support) = self.relaxation, self.fractional()
        # Among equals, a fixed visit gives the cut that stays tight. Other ties are broken at random.
        rank = visit + 1e-3 * relaxation.lower[: len(visit)] + 1e-4 * run.rng.random(len(visit))
        required = [cut.members for cut in relaxation.cuts if cut.is_branch and cut.least > 0]
        order, is_open = np.argsort(-rank), relaxation.upper[len(visit) :]
        perturbed = support_of(len(visit), relaxation.tail, relaxation.head, relaxation.use + CREEP * is_open)
        subtours = [*cuts.connectivity(perturbed, visit, order)]
        if len(subtours) < FEW_CUTS:
            subtours += cuts.connectivity(support, visit, order)
        return [
            *cuts.logical(visit, relaxation.tail, relaxation.head, relaxation.use),
            *subtours,
            *cuts.detours(support, [group for group in required if len(group)]),
            *cuts.blossoms(support),
        ]
