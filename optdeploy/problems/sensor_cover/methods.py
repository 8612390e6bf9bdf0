"""`auto`, `exact` and `search`, each working part by part."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from optdeploy.core import Instance, Iterations, Run, Solution, named_methods, solve_then_bound
from optdeploy.exact import prepare
from optdeploy.geometry import Spots, devices_at, settled
from optdeploy.placement import Steps, candidates_in_reach, coarse_to_fine
from .arrays import candidates, sensing_reach
from .check import watch_of
from .proof import Part, Parts, price_parts, prove_parts
from .published import PUBLISHED
from .search import CoreSearch

FIRST_STEPS = 1  # for each pair of a point and a slot: enough for a first solution
WARM_STEPS = 60  # likewise, before a solver is called
QUICK_STEPS = 3  # likewise, on a lattice
MOST_ROUND_STEPS = 20_000
REPEATABLE_NODES = 200


def auto(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Split into independent parts, then search them while a MILP solver proves them."""

    def prove(searching: _Searching, run: Run) -> None:
        price_parts(searching.parts, run.limited(share=0.7))
        prove_parts(searching.parts, run, relaxed_first=True, nodes=iterations and REPEATABLE_NODES)

    def solve(searching: _Searching, run: Run) -> None:
        if iterations is not None:
            price_parts(searching.parts, run.limited(share=0.3))
            searching.until(run, iterations)
            return prove_parts(searching.parts, run, relaxed_first=True, nodes=REPEATABLE_NODES)
        searching.once(run.limited(share=0.1), WARM_STEPS)
        if run.threads > 1:
            searching.lanes = run.threads - 1
            run.together(searching.until, partial(prove, searching))
        else:
            prove(searching, run.limited(share=0.6))
            searching.until(run)

    _coarse_to_fine(instance, run, solve, prove)


def exact(instance: Instance, run: Run) -> None:
    """Solve the model of each independent part with a MILP solver, starting from a short search."""

    def solve(searching: _Searching, run: Run) -> None:
        searching.once(run.limited(share=0.2), WARM_STEPS)
        prove_parts(searching.parts, run, relaxed_first=False)

    _coarse_to_fine(instance, run, solve, solve)


def search(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Row-weighting local search over positions and slots, which stops where it meets the LP bound."""

    def solve(searching: _Searching, run: Run) -> None:
        if run.threads > 1 and iterations is None:
            run.together(searching.until, partial(price_parts, searching.parts))
        else:
            price_parts(searching.parts, run.limited(share=0.3))
            searching.until(run, iterations)

    _coarse_to_fine(instance, run, solve, lambda searching, run: price_parts(searching.parts, run))


class _Searching:
    """Searches the open parts in rounds, with one chain for each part and thread."""

    def __init__(self, parts: Parts, run: Run) -> None:
        self.parts, self.lanes = parts, run.threads
        self._chains: list[dict[Part, CoreSearch]] = [{} for _ in range(run.threads)]

    def once(self, run: Run, effort: int) -> None:
        """One round, in proportion to each part's size."""
        sizes = {part: int(part.cover.need.sum()) * part.cover.slots for part in self.parts.open}
        self._round(run, {part: effort * size for part, size in sizes.items()})

    def until(self, run: Run, iterations: int | None = None) -> None:
        """Ever longer rounds, until the run stops or each part has had `iterations` steps."""
        steps, left = 500, iterations or np.inf
        while left and not run.stopped and (parts := self.parts.open):
            steps = int(min(2 * steps, MOST_ROUND_STEPS, left))
            self._round(run, dict.fromkeys(parts, steps))
            left -= steps

    def _round(self, run: Run, steps: dict[Part, int]) -> None:
        def advance(chains: dict[Part, CoreSearch], lane: Run) -> None:
            for part, count in steps.items():
                lane.checkpoint()
                if part not in chains:
                    chains[part] = CoreSearch(part.cover, lane.rng)
                if part.best and (priced := part.priced):
                    chains[part].turn_if_due(part.best, priced[0], part.cost - priced[1])
                for size in lane.slices(count):
                    chains[part].advance(size)

        lanes = self._chains[: self.lanes]
        try:
            run.together(*(partial(advance, chains) for chains in lanes))
        finally:
            # Gathered in a fixed order, so that a tie does not go to whichever thread was quicker.
            for chains in lanes:
                for part in steps.keys() & chains.keys():
                    part.offer(chains[part].best)
        self.parts.report(run)


Step = Callable[[_Searching, Run], None]


def _coarse_to_fine(instance: Instance, run: Run, solve: Step, bound: Step) -> None:
    def quick_heuristic(searching: _Searching, run: Run) -> None:
        searching.once(run, QUICK_STEPS)

    prepare()
    steps = partial(_in_parts, solve, bound), partial(_in_parts, quick_heuristic, quick_heuristic)
    coarse_to_fine(instance, run, Steps(*steps, _settled))


def _settled(instance: Instance, solution: Solution) -> Solution:
    watch = watch_of(instance, solution)
    xy = settled(sensing_reach(instance), watch.placed.xy, watch.awake, instance.points["cover"])
    return {"sensors": [old | new for old, new in zip(solution["sensors"], devices_at(xy), strict=True)]}


def _in_parts(solve: Step, bound: Step, instance: Instance, run: Run) -> None:
    """`bound` is for candidates of which some are only hoped for. It must end by itself."""
    spots, matrix = candidates_in_reach(instance, sensing_reach(instance), run)

    def work(step: Step, spots: Spots, matrix: Any, run: Run) -> None:
        """From a first solution on. However the work ends, its outcome is reported."""
        searching = _Searching(Parts(candidates(instance, spots, matrix, run), run), run)
        try:
            searching.once(run, FIRST_STEPS)
            step(searching, run)
        finally:
            searching.parts.report(run)

    if spots.optimistic is None:
        return work(solve, spots, matrix, run)
    restricted = partial(work, solve, spots.take(spots.real), matrix[:, spots.real])
    solve_then_bound(run, restricted, partial(work, bound, spots, matrix))


SUPPORTED = frozenset({"cost", "fixed", "limit", "links", "cover", "floor"})
METHODS = [*named_methods(auto, exact, search, supports=SUPPORTED), *PUBLISHED]
