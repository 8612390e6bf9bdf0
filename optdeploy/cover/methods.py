"""`exact`, `search` and `auto` for every problem that is a Cover with entries of one."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from optdeploy.core import Instance, Ints, Iterations, Run, on_every_core, search_and_prove
from optdeploy.exact import prepare
from .arrays import Cover, covering_of
from .greedy import greedy_cover, pruned
from .incumbent import Incumbent
from .proof import prove, solve_cover
from .proof.relaxation import Relaxation, most_weight
from .search import Search
from .search.budget import anneal_budget
from .search.dive import guided_cover

WARM_STEPS = 30_000
LP_STEPS, BUDGET_STEPS = 3_000, 1_200
LARGEST_PROOF = 3_000  # rows of one part; past this `auto` gains more from searching than from a solver
REPEATABLE_NODES = 200


def exact(instance: Instance, run: Run) -> None:
    """Solve the model with a MILP solver, starting from a short search."""
    prepare()
    with _begun(instance, run) as work:
        try:
            work.relax(run.limited(share=0.25))
            work.search(run.limited(share=0.25), WARM_STEPS)
            work.solve(run)
        finally:  # held back until now, so that a proof by `exact` is the solver's
            work.report_bound()


def search(instance: Instance, run: Run, iterations: Iterations = None) -> None:
    """Row-weighting local search, guided and bounded by the LP's multipliers."""
    with _begun(instance, run) as work:
        work.relax(run.limited(share=0.3))
        work.report_bound()
        if iterations is not None or run.threads == 1:  # threads that share a cover would not be repeatable
            work.search(run, iterations)
        else:
            on_every_core(run, work.search)


def auto(instance: Instance, run: Run, iterations: Iterations = None) -> None:
    """Search and bound together, with a MILP solver where a proof is in reach."""
    with _begun(instance, run) as work:
        work.relax(run.limited(share=0.3))
        work.report_bound()
        work.search(run.limited(share=0.3) if iterations is None else run, iterations or 5 * WARM_STEPS)
        run.checkpoint()
        if iterations is not None:
            work.solve(run, LARGEST_PROOF, REPEATABLE_NODES)
        else:
            search_and_prove(run, work.search, partial(work.solve, most_rows=LARGEST_PROOF), share=0.6)


class _SetCovering:
    """The work on what is left once fixed and free columns are taken. `settled` is what those are worth."""

    def __init__(self, best: Incumbent, settled: float, run: Run) -> None:
        self.best, self.cover, self._settled, self._run = best, best.cover, settled, run
        self._bound = 0.0 if self.cover.weight is None else float(self.cover.weight.sum())

    def report_bound(self, bound: float | None = None) -> None:
        self.best.flush()
        self._run.prove(self._settled + (self._bound if bound is None else bound))

    def relax(self, run: Run) -> None:
        relaxation = Relaxation(self.cover)
        self._relaxation, self._search = relaxation, Search(self.best, relaxation)
        relaxation.improve(run, LP_STEPS, target=self.best.value)
        self._bound = max(0.0, relaxation.bound)
        self.best.patch(slice(None), guided_cover(relaxation, run.rng))

    def search(self, run: Run, steps: int | None = None) -> None:
        self._search.improve(run, steps)
        self.best.flush()

    def solve(self, run: Run, most_rows: float = np.inf, nodes: int | None = None) -> None:
        prove(self.best, self._relaxation, run, self.report_bound, most_rows=most_rows, nodes=nodes)


class _MaximalCovering(_SetCovering):
    def relax(self, run: Run) -> None:
        assert self.cover.weight is not None
        for bound, _ in most_weight(self.cover, self.cover.weight / self.cover.need / 2, run, BUDGET_STEPS):
            self._bound = min(self._bound, bound)
            if self._bound + self.best.value < self.cover.integral:
                break

    def search(self, run: Run, steps: int | None = None) -> None:
        anneal_budget(self.best, run, steps)
        self.best.flush()

    def solve(self, run: Run, most_rows: float = np.inf, nodes: int | None = None) -> None:
        # The budget ties all rows together, and the solver's LP improves on our bound at any size.
        keep = partial(self.best.patch, slice(None))
        solve_cover(self.cover, self.best.counts, run, keep, self.report_bound, nodes)


@contextmanager
def _begun(instance: Instance, run: Run) -> Iterator[_SetCovering]:
    """Offers a first solution, and the best one however the block ends."""
    whole, solution = covering_of(instance, run)
    given = np.where(whole.cost == 0, whole.upper, whole.lower)
    cover, columns = _within_reach(whole, given)

    def publish(counts: Ints) -> None:
        total = given.copy()
        total[columns] += counts
        run.offer(solution(pruned(whole, total)))

    settled = abs(whole.value(given))
    best = Incumbent(cover, pruned(cover, greedy_cover(cover)), publish)
    if not len(columns):
        run.prove(settled)
        run.checkpoint()
    try:
        yield (_SetCovering if whole.budget is None else _MaximalCovering)(best, settled, run)
    finally:
        best.flush()


def _within_reach(whole: Cover, given: Ints) -> tuple[Cover, Ints]:
    """The residual cover; under a budget, without the columns too dear and the rows beyond help."""
    cover, columns = whole.residual(given)
    if cover.budget is None or cover.weight is None:
        return cover, columns
    affordable = cover.cost <= cover.budget
    rows = np.flatnonzero((cover.matrix @ (cover.upper * affordable) >= cover.need) & (cover.weight > 0))
    cover, kept = cover.part(rows).residual(np.zeros(len(columns), np.int64), affordable)
    return cover, columns[kept]
