"""`exact`, `search` and `auto` for every problem that is a Cover with entries of one."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from optdeploy.core import Instance, Ints, Iterations, OutOfTime, Run
from optdeploy.core.stages import on_every_core, search_and_prove, solve_then_bound
from optdeploy.exact import prepare
from .arrays import Cover, Covering, covering_of
from .greedy import greedy_cover, pruned
from .incumbent import Incumbent
from .proof import prove, solve_cover, solve_in_room
from .proof.relaxation import Relaxation, first_pay, least_cost_of_quota, most_weight
from .reduction import reduced
from .search import Search
from .search.budget import anneal_budget
from .search.dive import guided_cover
from .search.quota import lower_cost

WARM_STEPS = 30_000
LP_STEPS, BUDGET_STEPS = 3_000, 1_200
GLANCE_SHARE = 0.2  # of those steps
LARGEST_PROOF = 3_000  # rows of one part; past this `auto` gains more from searching than from a solver
REPEATABLE_NODES = 200
Step = Callable[[Covering, Run], None]


def exact(instance: Instance, run: Run) -> None:
    """Solve the model with a MILP solver, starting from a short search."""
    prepare()
    _on_candidates(instance, run, _exact, _exact)


def search(instance: Instance, run: Run, iterations: Iterations = None) -> None:
    """Row-weighting local search, guided and bounded by the LP's multipliers."""
    _on_candidates(instance, run, partial(_search, iterations), partial(_search, 0))


def auto(instance: Instance, run: Run, iterations: Iterations = None) -> None:
    """Search and bound together, with a MILP solver where a proof is in reach."""
    bound = partial(_auto, iterations or WARM_STEPS, nodes=iterations and REPEATABLE_NODES)
    _on_candidates(instance, run, partial(_auto, iterations), bound)


def glance(instance: Instance, run: Run) -> None:
    """A greedy cover and a short search."""
    with _begun(covering_of(instance, run), run, reduces=False) as work:
        run.checkpoint()
        work.relax(run.limited(share=0.3), GLANCE_SHARE)
        work.search(run, int(GLANCE_SHARE * WARM_STEPS))


def _on_candidates(instance: Instance, run: Run, solve: Step, bound: Step) -> None:
    """`bound` is for a cover in which some columns are only hoped for. It must end by itself."""
    if (covering := covering_of(instance, run)).room:
        solve_in_room(covering, run)
    elif covering.sure is None:
        solve(covering, run)
    else:
        solve_then_bound(run, partial(solve, covering.restricted()), partial(bound, covering))


def _exact(covering: Covering, run: Run) -> None:
    with _begun(covering, run, reduces=False) as work:
        try:
            work.relax(run.limited(share=0.25))
            work.search(run.limited(share=0.25), WARM_STEPS)
            work.solve(run)
        finally:  # held back until now, so that a proof by `exact` is the solver's
            work.report_bound()


def _search(iterations: int | None, covering: Covering, run: Run) -> None:
    with _begun(covering, run) as work:
        work.relax(run.limited(share=0.3))
        work.report_bound()
        if iterations is not None or run.threads == 1:  # threads that share a cover would not be repeatable
            work.search(run, iterations)
        else:
            on_every_core(run, work.search)


def _auto(iterations: int | None, covering: Covering, run: Run, nodes: int | None = REPEATABLE_NODES) -> None:
    with _begun(covering, run) as work:
        work.relax(run.limited(share=0.3))
        work.report_bound()
        work.search(run.limited(share=0.3) if iterations is None else run, iterations or 5 * WARM_STEPS)
        run.checkpoint()
        if iterations is not None:
            work.solve(run, LARGEST_PROOF, nodes)
        else:
            search_and_prove(run, work.search, partial(work.solve, most_rows=LARGEST_PROOF), share=0.6)


class _SetCovering:
    """The work on what is left once fixed and free columns are taken. `settled` is what those are worth."""

    def __init__(self, best: Incumbent, settled: float, run: Run) -> None:
        self.best, self.cover, self._settled, self._run = best, best.cover, settled, run
        self._bound = 0.0 if self.cover.budget is None else self.cover.weight_served(self.cover.upper)

    def report_bound(self, bound: float | None = None) -> None:
        self.best.flush()
        self._run.prove(self._settled + (self._bound if bound is None else bound))

    def relax(self, run: Run, effort: float = 1.0) -> None:
        relaxation = Relaxation(self.cover)
        self._relaxation, self._search = relaxation, Search(self.best, relaxation)
        relaxation.improve(run, int(effort * LP_STEPS), target=self.best.value)
        self._bound = max(0.0, relaxation.bound)
        self.best.patch(slice(None), guided_cover(relaxation, run.rng))

    def search(self, run: Run, steps: int | None = None) -> None:
        self._search.improve(run, steps)
        self.best.flush()

    def solve(self, run: Run, most_rows: float = np.inf, nodes: int | None = None) -> None:
        prove(self.best, self._relaxation, run, self.report_bound, most_rows=most_rows, nodes=nodes)


class _MaximalCovering(_SetCovering):
    def relax(self, run: Run, effort: float = 1.0) -> None:
        for bound, _ in most_weight(self.cover, first_pay(self.cover), run, int(effort * BUDGET_STEPS)):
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


class _PartialCovering(_MaximalCovering):
    def relax(self, run: Run, effort: float = 1.0) -> None:
        steps = int(effort * BUDGET_STEPS / 2)
        self._bound = least_cost_of_quota(self.cover, self.best.value, first_pay(self.cover), run, steps)[0]

    def search(self, run: Run, steps: int | None = None) -> None:
        lower_cost(self.best, run, steps)
        self.best.flush()


@contextmanager
def _begun(covering: Covering, run: Run, *, reduces: bool = True) -> Iterator[_SetCovering]:
    """Offers a first solution, and the best one however the block ends."""
    whole, solution = covering.cover, covering.solution
    given = np.where(whole.cost == 0, whole.upper, whole.lower)
    cover, columns = _within_reach(whole, given)
    if reduces and whole.weight is None:
        cover, kept, taken = reduced(cover, run.limited(share=0.15))
        given[columns] += taken
        columns = columns[kept]

    def publish(counts: Ints) -> None:
        total = given.copy()
        total[columns] += counts
        run.offer(solution(pruned(whole, total)))

    if cover.quota is not None and not cover.allows(cover.upper):  # the sure columns alone may fall short
        raise OutOfTime
    settled = abs(whole.value(given))
    best = Incumbent(cover, pruned(cover, greedy_cover(cover)), publish)
    if not len(columns):
        run.prove(settled)
        raise OutOfTime
    weighted = _PartialCovering if whole.budget is None else _MaximalCovering
    try:
        yield (_SetCovering if whole.weight is None else weighted)(best, settled, run)
    finally:
        best.flush()


def _within_reach(whole: Cover, given: Ints) -> tuple[Cover, Ints]:
    """The residual cover; with weights, without the columns of no use and the rows beyond help."""
    cover, columns = whole.residual(given)
    if cover.weight is None:
        return cover, columns
    wanted = cover.quota is None or cover.quota > 0
    affordable = wanted & (cover.cost <= (np.inf if cover.budget is None else cover.budget))
    rows = np.flatnonzero((cover.matrix @ (cover.upper * affordable) >= cover.need) & (cover.weight > 0))
    cover, kept = cover.part(rows).residual(np.zeros(len(columns), np.int64), affordable)
    return cover, columns[kept]
