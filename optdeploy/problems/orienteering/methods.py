"""`auto`, `exact` and `search`."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from optdeploy.core import Instance, Iterations, OutOfTime, Run, named_methods, on_every_core, search_and_prove
from optdeploy.exact import prepare
from optdeploy.routing import MAX_MODEL_NODES
from .arrays import Fractional, Nodes
from .proof import Tree, solve_model
from .search import anneal, evolve

FIRST_STEPS, GUIDED_STEPS = 20_000, 20_000  # of annealing, times the nodes
FIRST_ROUNDS = 25  # of cuts, after which the LP is a good enough guide
ROOT_SHARE = 0.15  # of the time, for the LP before the search starts
MOST_GUIDES = 100
WARM_UP_STEPS = 30  # of the search per node, before `exact` branches


def auto(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Search and branch and cut together, each feeding the other."""
    if iterations is not None:
        return search(instance, run, iterations=iterations)
    work = _Work(instance, run)
    work.tree.bound_root(run.limited(share=ROOT_SHARE), FIRST_ROUNDS)
    search_and_prove(run, work.search, work.prove)


def exact(instance: Instance, run: Run) -> None:
    """Branch and cut, starting from a short search."""
    work = _Work(instance, run)
    work.tree.bound_root(run.limited(share=ROOT_SHARE), FIRST_ROUNDS)
    with suppress(OutOfTime):
        work.search(run.limited(share=0.2), WARM_UP_STEPS * len(work.nodes.scores))
    work.prove(run)


def search(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Breed and anneal routes that are rounded from the LP."""
    work = _Work(instance, run)
    if iterations is None:
        work.tree.bound_root(run.limited(share=ROOT_SHARE))
        return on_every_core(run, work.search)
    work.tree.bound_root(run.limited(share=ROOT_SHARE), 1 + iterations // len(work.nodes.scores))
    _repeatably(instance, run, partial(work.search, iterations=iterations))


class _Work:
    """What the search and the proof share."""

    def __init__(self, instance: Instance, run: Run) -> None:
        run.offer({"route": [instance.parameters.depot]})
        run.prove(instance.data["scores"].sum())
        self.nodes = nodes = Nodes.of(instance, run)
        run.prove(nodes.scores.sum())
        run.checkpoint()
        anneal(nodes, run.limited(share=ROOT_SHARE), 1 + FIRST_STEPS // len(nodes.scores))
        self.guides: deque[Fractional] = deque(maxlen=MOST_GUIDES)
        self.tree = Tree(nodes, run, self._follow)
        if run.solver not in ("", "highs"):
            prepare()

    def search(self, run: Run, iterations: int | None = None) -> None:
        evolve(self.nodes, self.guides, run, iterations)

    def prove(self, run: Run) -> None:
        run.checkpoint()
        if run.solver not in ("", "highs"):
            if len(self.nodes.scores) <= MAX_MODEL_NODES:
                return solve_model(self.nodes, run)
            run.note(f"over {MAX_MODEL_NODES:,} nodes are too many for {run.solver}, so HiGHS took its place")
        self.tree.bound_root(run)
        self.tree.branch(run)

    def _follow(self, guide: Fractional, run: Run) -> None:
        self.guides.append(guide)
        anneal(self.nodes, run, 1 + GUIDED_STEPS // len(self.nodes.scores), guide)


def _repeatably(instance: Instance, run: Run, search: Callable[[Run], object]) -> None:
    """Search on every core. Only the first reports as it goes, so that no race decides between equal routes."""
    run.checkpoint()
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
