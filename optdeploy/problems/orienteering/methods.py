"""`auto`, `exact` and `search`."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from optdeploy.core import Instance, Iterations, Run, Stopped, named_methods, search_and_prove
from optdeploy.exact import prepare
from optdeploy.routing import MAX_MODEL_NODES
from .arrays import Fractional, Nodes
from .proof import Tree, knapsack_bound, solve_model
from .search import anneal, evolve, offer_greedy_walk, polish

# Steps times nodes, of the annealing that comes first and after each LP. It must not hold the proof up.
QUICK_STEPS = 20_000
WARM_UP_ROUNDS, WARM_UP_STEPS = 25, 30  # of cuts, and of the search per node, so that a lone tree can prune
WARM_UP_SHARE = 0.2  # of the time at most, for that search, so that the tree keeps most of it
ROOT_SHARE = 0.2  # of the time, for the LP of `search`. It gets twice that where it has a core of its own
GREEDY_SHARE = 0.7  # of the time at most. If the first route takes that long, no other will follow
MOST_GUIDES = 100  # solutions of the LP that the search rounds. The latest are kept, being the tightest
MODEL_SOLVERS = "scip", "cpsat"  # are given the whole model. HiGHS solves the LPs of our own tree


def auto(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Search and branch and cut together, each feeding the other."""
    if iterations is not None:
        return search(instance, run, iterations=iterations)
    if run.solver in MODEL_SOLVERS:
        prepare()
    if work := _begin(instance, run):
        search_and_prove(run, work.search, work.prove if run.threads > 1 else work.warm_up_and_prove)


def exact(instance: Instance, run: Run) -> None:
    """Branch and cut, starting from a short search."""
    if run.solver in MODEL_SOLVERS:
        prepare()
    if work := _begin(instance, run):
        work.warm_up_and_prove(run)


def search(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Breed and anneal routes that are rounded from the LP."""
    if (work := _begin(instance, run)) is None:
        return
    if iterations is None:
        share = ROOT_SHARE * min(run.threads, 2)
        return search_and_prove(run, work.search, lambda part: work.relax(part.limited(share=share)), share=1)
    work.relax(run.limited(share=ROOT_SHARE), 1 + iterations // len(work.nodes.scores))
    if not run.stopped:
        _repeatably(instance, run, partial(work.search, iterations=iterations))


def _begin(instance: Instance, run: Run) -> "_Work | None":
    """Offer the first routes and bounds. Returns None if that leaves nothing to do, or no time to do it."""
    offer_greedy_walk(instance, run.limited(share=GREEDY_SHARE))
    run.prove(instance.data["scores"].sum())
    if run.stopped:
        return None
    nodes = Nodes.of(instance, run)
    run.offer(nodes.solution(np.zeros(1, np.int64)))
    if run.solution is None:
        run.note("the shortest way to the end is over the budget by no more than a rounding error")
        return None
    run.prove(knapsack_bound(nodes))
    if run.start and not run.stopped:
        polish(nodes, run, run.start)
    if not run.stopped:
        _anneal_briefly(nodes, run)
    return None if run.stopped else _Work(nodes, run)


def _anneal_briefly(nodes: Nodes, run: Run, guide: Fractional | None = None) -> None:
    anneal(nodes, run, 1 + QUICK_STEPS // len(nodes.scores), guide)


class _Work:
    """What the search and the proof share. Only one thread works on the proof."""

    def __init__(self, nodes: Nodes, run: Run) -> None:
        self.nodes, self._run = nodes, run
        self._guides: deque[Fractional] = deque(maxlen=MOST_GUIDES)

    def search(self, run: Run, iterations: int | None = None) -> None:
        evolve(self.nodes, self._guides, run, iterations)

    def relax(self, run: Run, rounds: float = float("inf")) -> None:
        self._tree.bound_root(run, rounds)

    def warm_up_and_prove(self, run: Run) -> None:
        self.relax(run.limited(share=ROOT_SHARE), WARM_UP_ROUNDS)
        with suppress(Stopped):
            self.search(run.limited(share=WARM_UP_SHARE), WARM_UP_STEPS * len(self.nodes.scores))
        self.prove(run)

    def prove(self, run: Run) -> None:
        if run.solver in MODEL_SOLVERS:
            if len(self.nodes.scores) <= MAX_MODEL_NODES:
                self.relax(run.limited(share=ROOT_SHARE), WARM_UP_ROUNDS)
                if not run.stopped:
                    solve_model(self.nodes, run)
                return
            run.note(f"over {MAX_MODEL_NODES:,} nodes are too many for {run.solver}, so HiGHS took its place")
        run.solvers_used.add("highs")
        self.relax(run)
        self._tree.branch(run)

    @cached_property
    def _tree(self) -> Tree:
        return Tree(self.nodes, self._run, self._follow)

    def _follow(self, guide: Fractional, run: Run) -> None:
        self._guides.append(guide)
        _anneal_briefly(self.nodes, run, guide)


def _repeatably(instance: Instance, run: Run, search: Callable[[Run], object]) -> None:
    """Search on every core. Only the first reports as it goes, so no race decides between equal routes."""
    team, parts = run.limited(), {}
    start, bound = run.solution or {}, run.bound or 0.0

    def first(part: Run) -> None:
        try:
            search(part)
        finally:
            if run.stopped:
                team.cancel()

    def other(number: int, part: Run) -> None:
        parts[number] = own = part.nested(instance)
        own.offer(start)
        own.prove(bound)
        search(own)

    team.together(first, *(partial(other, number) for number in range(1, run.threads)))
    if not run.record.closed:
        for number in sorted(parts):
            run.offer(parts[number].solution or start)


METHODS = named_methods(auto, exact, search)
