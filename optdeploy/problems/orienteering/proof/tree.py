"""Branch and cut. A subproblem is closed by a recomputed bound, or by offering the only route in it."""

import heapq
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from optdeploy.core import Run
from ..arrays import Fractional, Nodes
from .branching import Brancher, Half, on_column
from .pricing import OUTSIDE
from .relaxation import Snapshot
from .rounds import Bounder

ROOT_PATIENCE, PATIENCE = 15, 2  # rounds of cuts. The root gets more, since its cuts serve every subproblem
# That stay in the root's LP when it is thinned: a route needs one, and more slow each pivot.
EDGES_PER_NODE = 4
THINNING = 5  # rounds apart, since each thinning prices all edges


class Subproblem(NamedTuple):
    priority: tuple[float, int]
    bound: float
    parent: Snapshot
    half: Half


class Tree:
    """Call `bound_root` any number of times, and then `branch` once. `follow` is shown the LP's solutions."""

    def __init__(self, nodes: Nodes, run: Run, follow: Callable[[Fractional, Run], object]) -> None:
        # The LP leaves out the routes with one stop or none.
        stop = int(np.argmax(np.where(2 * nodes.matrix[0] <= nodes.budget, nodes.scores, -1)[1:])) + 1
        for route in ([0], [0, stop]):
            run.offer(nodes.solution(np.array(route)))
        self._nodes, self._follow, self._bounder = nodes, follow, Bounder(nodes, run)
        self._relaxation = self._bounder.relaxation
        self._brancher = Brancher(self._relaxation)
        self._open: list[Subproblem] = []
        self.subproblems = 0

    def bound_root(self, run: Run, rounds: float = math.inf) -> None:
        bounder, route = self._bounder, self._nodes.route(run.solution or {})
        self._relaxation.add_edges(route, np.roll(route, 1))
        for done, _ in enumerate(bounder.rounds(run, ROOT_PATIENCE), 1):
            self._report(run)
            if done >= rounds:
                break
            if bounder.is_solved and done % THINNING == 1:
                self._follow(bounder.fractional(), run)
            if bounder.is_solved and done % THINNING == 0:
                self._thin()
        self._report(run)
        if bounder.is_solved and not bounder.is_closed:
            self._follow(bounder.fractional(), run)

    def branch(self, run: Run) -> None:
        """Take the subproblem with the highest bound, and of equals the latest, which leads to routes."""
        bounder, relaxation = self._bounder, self._relaxation
        if bounder.is_solved and not (bounder.is_closed or run.stopped):
            self._thin()
            bounder.solve(run)
        root, target = bounder.proof, bounder.target
        while not run.stopped:
            for half in [] if bounder.is_closed else self._halves(run):
                self.subproblems += 1
                priority = -bounder.attainable, -self.subproblems
                heapq.heappush(
                    self._open, Subproblem(priority, bounder.attainable, relaxation.snapshot(), half)
                )
            bounder.bound = -math.inf
            self._report(run)
            if not self._open or self._open[0].bound < bounder.target:
                return
            _, bounder.bound, parent, half = heapq.heappop(self._open)
            relaxation.resume(parent)
            if root and target < bounder.target:
                relaxation.close_edges(root, target := bounder.target)
            half.impose(relaxation)
            for _ in bounder.rounds(run, PATIENCE):
                pass

    def _report(self, run: Run) -> None:
        bounder, waiting = self._bounder, self._open[0].bound if self._open else -math.inf
        run.prove(max(bounder.attainable, waiting, bounder.target - bounder.step))

    def _thin(self) -> None:
        """Close edges for good by the root's multipliers, and drop others by their reduced costs."""
        relaxation, proof = self._relaxation, self._bounder.proof
        if proof and len(loss := -proof.gain[relaxation.count :]):
            relaxation.close_edges(proof, self._bounder.target)
            threshold = np.sort(loss)[min(len(loss) - 1, EDGES_PER_NODE * relaxation.count)]
            relaxation.drop_edges(loss > max(threshold, 0))
            self._bounder.proof = None  # its columns are no longer the LP's

    def _halves(self, run: Run) -> Sequence[Half]:
        """Empty only if the subproblem holds at most one route, which has then been offered."""
        bounder, relaxation = self._bounder, self._relaxation
        if bounder.is_solved:
            self._follow(bounder.fractional(), run)
            relaxation.drop_idle_cuts(1)
            if halves := self._brancher.choose(run, bounder.target):
                return halves
        # The LP is no help, as when its numbers are beyond the solver's precision.
        if not (relaxation.lower < relaxation.upper).any():
            visited = np.flatnonzero(relaxation.upper[: relaxation.count])
            ends, others = np.nonzero(relaxation.column[np.ix_(visited, visited)] == OUTSIDE)
            relaxation.add_edges(visited[ends], visited[others])
        if len(free := np.flatnonzero(relaxation.lower < relaxation.upper)):
            return on_column(int(free[0])).halves
        if (cycle := bounder.route_along(relaxation.lower[relaxation.count :])) is not None:
            bounder.offer(cycle, run)
        return []
