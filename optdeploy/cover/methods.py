"""`exact`, `search` and `auto` for every problem that is a Cover of ones without packing rows."""

from collections.abc import Callable
from functools import partial

import numpy as np

from optdeploy.core import Instance, Ints, Iterations, Run
from optdeploy.core.stages import on_every_core, search_and_prove, solve_then_bound
from optdeploy.exact import prepare
from .arrays import Covering, covering_of
from .greedy import greedy_cover, pruned
from .incumbent import Incumbent
from .proof import prove, solve_cover
from .proof.relaxation import QUOTA_EFFORT, Relaxation, first_duals, least_cost_of_quota, most_weight
from .reduction import reduced
from .search import Search
from .search.budget import anneal_budget
from .search.dive import guided_cover
from .search.quota import lower_cost
from .starts import repaired, standing_in

WARM_STEPS = 30_000  # of the search before a solver starts; they find the optimum of most small covers
AUTO_STEPS = 5 * WARM_STEPS  # `auto` searches longer, since it often needs no solver then
LP_STEPS, BUDGET_STEPS = 3_000, 1_200  # after which the first-order bounds move slowly
QUICK_EFFORT = 0.2  # the share of those steps for a plan that is only a stage
FULL_EFFORT = 8  # times those steps, for a bound that has a core or a share of the time to itself
QUICK_SOLVER_ENTRIES = 300_000  # up to which a solver's own LP is the quicker way to that bound
# Shares of the time left. Most of it stays for the stage that ends the run.
REDUCING = 0.15  # for dropping dominated rows and columns
PREPARING = 0.3  # for the LP, and again for `auto`'s first search
WARMING_UP = 0.25  # for each of those two in `exact`, where the solver is meant to do the work
PROVING = 0.6  # for the solver, where it shares one core with the search
LARGEST_PROOF = 3_000  # rows of one part; past this `auto` gains more from searching than from a solver
REPEATABLE_NODES = 200  # of the solver, where no clock may stop it
Step = Callable[["_SetCovering", Run], None]


def exact(instance: Instance, run: Run) -> None:
    """Solve the model with a MILP solver, starting from a short search."""
    prepare()
    _on_candidates(instance, run, _exact, _exact, reduces=False)


def search(instance: Instance, run: Run, iterations: Iterations = None) -> None:
    """Row-weighting local search, guided and bounded by the LP's multipliers."""
    _on_candidates(instance, run, partial(_search, iterations), partial(_search, 0))


def auto(instance: Instance, run: Run, iterations: Iterations = None) -> None:
    """Search and bound together, with a MILP solver where a proof is in reach."""
    relaxed = partial(_auto, iterations or WARM_STEPS, nodes=iterations and REPEATABLE_NODES)
    _on_candidates(instance, run, partial(_auto, iterations), relaxed)


def bound(instance: Instance, run: Run, iterations: Iterations = None, *, solves: bool) -> None:
    """The part of `search` or, if it `solves`, of `auto` that proves. It ends by itself."""
    step = partial(_bound, iterations, solves)
    _on_candidates(instance, run, step, step)


def quick_heuristic(instance: Instance, run: Run) -> None:
    """A greedy cover and a short search."""
    _work_on(covering_of(instance, run), _quick, run, reduces=False)


def _on_candidates(instance: Instance, run: Run, solve: Step, relaxed: Step, reduces: bool = True) -> None:
    """`relaxed` is for a cover in which some columns are optimistic. It must end by itself."""
    covering, work_on = covering_of(instance, run), partial(_work_on, reduces=reduces)
    if covering.real is None:
        work_on(covering, solve, run)
    else:
        solve_then_bound(
            run, partial(work_on, covering.restricted(), solve), partial(work_on, covering, relaxed)
        )


def _quick(work: "_SetCovering", run: Run) -> None:
    run.checkpoint()
    work.relax(run.limited(share=PREPARING), QUICK_EFFORT)
    work.search(run, int(QUICK_EFFORT * WARM_STEPS))


def _exact(work: "_SetCovering", run: Run) -> None:
    try:
        work.relax(run.limited(share=WARMING_UP))
        work.search(run.limited(share=WARMING_UP), WARM_STEPS)
        work.solve(run)
    finally:  # held back until now, so that a proof by `exact` is the solver's
        work.report_bound()


def _search(iterations: int | None, work: "_SetCovering", run: Run) -> None:
    work.relax(run.limited(share=PREPARING))
    work.report_bound()
    if iterations is not None or run.threads == 1:  # threads that share a cover would not be repeatable
        work.search(run, iterations)
    else:
        on_every_core(run, work.search)


def _auto(
    iterations: int | None, work: "_SetCovering", run: Run, nodes: int | None = REPEATABLE_NODES
) -> None:
    work.relax(run.limited(share=PREPARING))
    work.report_bound()
    work.search(run.limited(share=PREPARING) if iterations is None else run, iterations or AUTO_STEPS)
    run.checkpoint()
    if iterations is not None:
        work.solve(run, LARGEST_PROOF, nodes)
    else:
        share = PROVING if work.cover.shape[0] <= LARGEST_PROOF else PREPARING
        search_and_prove(run, work.search, partial(work.solve, most_rows=LARGEST_PROOF), share=share)


def _bound(iterations: int | None, solves: bool, work: "_SetCovering", run: Run) -> None:
    work.relax(run)
    work.report_bound()
    is_left_to_solver = solves and work.cover.matrix.nnz <= QUICK_SOLVER_ENTRIES
    if not (iterations or is_left_to_solver or run.stopped):
        work.relax(run, FULL_EFFORT)
        work.report_bound()
    run.checkpoint()
    work.search(
        run if iterations else run.limited(share=PREPARING), min(iterations or WARM_STEPS, WARM_STEPS)
    )
    if solves:
        work.solve(run, LARGEST_PROOF, iterations and REPEATABLE_NODES)


class _SetCovering:
    """The work on what is left once fixed and free columns are taken. `settled` is their objective."""

    def __init__(self, best: Incumbent, settled: float, run: Run) -> None:
        self.best, self.cover, self._settled, self._run = best, best.cover, settled, run
        self._bound = 0.0 if self.cover.budget is None else self.cover.weight_served(self.cover.upper)

    def report_bound(self, bound: float | None = None) -> None:
        """That of the LP, or one of the many that a proof reports."""
        if bound is None:
            self.best.flush()
        else:
            self.best.flush_if_due()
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
    def __init__(self, best: Incumbent, settled: float, run: Run) -> None:
        super().__init__(best, settled, run)
        self._duals = first_duals(self.cover)  # from which each call of `relax` goes on

    def relax(self, run: Run, effort: float = 1.0) -> None:
        for bound, duals in most_weight(self.cover, self._duals, run, int(effort * BUDGET_STEPS)):
            self._bound, self._duals = min(self._bound, bound), duals
            gap = self._bound + self.best.value  # the value is minus the weight served
            if gap < (1 if self.cover.integral else 0):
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
        steps = int(effort * BUDGET_STEPS * QUOTA_EFFORT)
        known = self._bound or self.best.value
        bound, self._duals = least_cost_of_quota(self.cover, known, self._duals, run, steps)
        self._bound = max(self._bound, bound)

    def search(self, run: Run, steps: int | None = None) -> None:
        lower_cost(self.best, run, steps)
        self.best.flush()


def _start(covering: Covering, run: Run) -> Ints | None:
    """The copies of each column that stand in for the user's start."""
    if run.start is None or covering.served is None:
        return None
    chosen = standing_in(covering.cover, *covering.served(run.start))
    return np.bincount(chosen[chosen >= 0], minlength=covering.cover.shape[1])


def _work_on(covering: Covering, step: Step, run: Run, *, reduces: bool) -> None:
    """Offers a first solution, and the best one however the step ends."""
    stated, solution = covering.cover, covering.solution
    given = stated.fixed_and_free
    cover, columns = stated.undecided(given)
    start = _start(covering, run)
    if reduces and stated.weight is None:
        spared = None if start is None else np.flatnonzero(start[columns])
        cover, kept, taken = reduced(cover, run.limited(share=REDUCING), spared)
        given[columns] += taken
        columns = columns[kept]

    def publish(counts: Ints) -> None:
        total = given.copy()
        total[columns] += counts
        run.offer(solution(pruned(stated, total)))

    if cover.quota is not None and not cover.allows(cover.upper):  # the real columns alone may fall short
        return
    settled = abs(stated.value(given))
    first = pruned(cover, greedy_cover(cover))
    if start is not None and cover.allows(counts := repaired(cover, (start - given)[columns])):
        first = min(counts, first, key=cover.value)
    best = Incumbent(cover, first, publish)
    if not len(columns):
        return run.prove(settled)
    if stated.weight is None:
        work = _SetCovering(best, settled, run)
    elif stated.budget is None:
        work = _PartialCovering(best, settled, run)
    else:
        work = _MaximalCovering(best, settled, run)
    try:
        step(work, run)
    finally:
        best.flush()
