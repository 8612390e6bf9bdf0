"""`auto`, `exact` and `search`, which work part by part unless a budget, share or stock joins the parts."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

import numpy as np

from optdeploy.core import (
    Infeasible,
    Instance,
    Iterations,
    NotApplicable,
    Run,
    Solution,
    named_methods,
    solve_then_bound,
)
from optdeploy.cover import GREEDY
from optdeploy.exact import prepare
from optdeploy.geometry import devices_at, settled
from optdeploy.placement import Steps, can_list_candidates, coarse_to_fine, methods as engine, model_of
from optdeploy.placement.samples import coarsest_side, on_sample
from optdeploy.placement.thinning import restricted
from .arrays import Candidates, Schedule, find_candidates
from .check import watch_of
from .copies import with_copies
from .model import is_for_the_engine
from .proof import Part, Parts, price_parts, prove_parts
from .published import PUBLISHED
from .regions import in_turns
from .search import CoreSearch
from .undivided import REPEATABLE_NODES, Undivided

# Steps of the search for each pair of a point and a slot.
FIRST_STEPS = 1  # enough for a first solution
WARM_STEPS = 60  # before a solver is called, so that it starts from a good solution
QUICK_STEPS = 3  # on a lattice, whose plan is only a fallback
# Rounds double from a short one, in which easy parts close. Results wait for a round's end, hence the cap.
FIRST_ROUND_STEPS, MOST_ROUND_STEPS = 1000, 20_000
# Shares of the time left. The search before a solver is short, and shorter in `auto`, which resumes it.
AUTO_WARMING_UP, EXACT_WARMING_UP = 0.1, 0.2
LP_BEFORE_SEARCH = 0.3  # most of the time stays for the search
LP_BEFORE_SOLVER = 0.7  # on a large part the LP gives the only bound, so it gets more than the solver
LISTING = 0.5  # for finding all candidates, which are of no use without time to search them
PROVING = 0.6  # on a single thread, where the search gets the rest


def auto(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Split into independent parts, then search them while a MILP solver proves them."""
    if is_for_the_engine(instance):
        return engine.auto(instance, run, iterations=iterations)
    if instance.points.regions:
        return in_turns(instance, run, partial(auto, iterations=iterations), iterations)
    if _is_undivided(instance):
        both, bound = (partial(each, iterations=iterations) for each in (Undivided.auto, Undivided.prove))
        return _undivided(instance, run, both, bound)

    def prove(searching: _Searching, run: Run) -> None:
        price_parts(searching.parts, run.limited(share=LP_BEFORE_SOLVER))
        prove_parts(searching.parts, run, relaxed_first=True, nodes=iterations and REPEATABLE_NODES)

    def prove_then_search(searching: _Searching, run: Run) -> None:
        prove(searching, run)
        searching.threads += 1

    def solve(searching: _Searching, run: Run) -> None:
        if iterations is not None:
            price_parts(searching.parts, run.limited(share=LP_BEFORE_SEARCH))
            searching.until(run, iterations)
            return prove_parts(searching.parts, run, relaxed_first=True, nodes=REPEATABLE_NODES)
        searching.once(run.limited(share=AUTO_WARMING_UP), WARM_STEPS)
        if run.threads > 1:
            searching.threads = run.threads - 1
            run.together(searching.until, partial(prove_then_search, searching))
        else:
            prove(searching, run.limited(share=PROVING))
            searching.until(run)

    _in_parts(instance, run, solve, prove)


def exact(instance: Instance, run: Run) -> None:
    """Solve the model of each independent part with a MILP solver, starting from a short search."""
    if is_for_the_engine(instance):
        return engine.exact(instance, run)
    if instance.points.regions:
        return in_turns(instance, run, exact)
    if _is_undivided(instance):
        return _undivided(instance, run, Undivided.exact, Undivided.exact)

    def solve(searching: _Searching, run: Run) -> None:
        searching.once(run.limited(share=EXACT_WARMING_UP), WARM_STEPS)
        prove_parts(searching.parts, run, relaxed_first=False)

    _in_parts(instance, run, solve, solve)


def search(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Row-weighting local search over positions and slots, which stops where it meets the LP bound."""
    if is_for_the_engine(instance):
        return engine.search(instance, run, iterations=iterations)
    if instance.points.regions:
        return in_turns(instance, run, partial(search, iterations=iterations), iterations)
    if _is_undivided(instance):
        return _undivided(instance, run, partial(Undivided.search, iterations=iterations), Undivided.relax)

    def solve(searching: _Searching, run: Run) -> None:
        if run.threads > 1 and iterations is None:
            run.together(searching.until, partial(price_parts, searching.parts))
        else:
            price_parts(searching.parts, run.limited(share=LP_BEFORE_SEARCH))
            searching.until(run, iterations)

    _in_parts(instance, run, solve, lambda searching, run: price_parts(searching.parts, run))


def greedy(instance: Instance, run: Run) -> None:
    """Take the sensor that meets the most remaining need per unit of cost; for sensors that always work."""
    if not instance.parameters.is_always_on:
        raise NotApplicable("greedy does not support sensors that take turns")
    engine.greedy(instance, run)


class _Searching:
    """Searches the open parts in rounds, with one chain for each part and thread."""

    def __init__(self, parts: Parts, run: Run) -> None:
        self.parts, self.threads = parts, run.threads
        self._chains: list[dict[Part, CoreSearch]] = [{} for _ in range(run.threads)]

    def once(self, run: Run, effort: int) -> None:
        """One round, in proportion to each part's size."""
        sizes = {part: int(part.cover.need.sum()) * part.cover.slots for part in self.parts.open}
        self._round(run, {part: effort * size for part, size in sizes.items()})

    def until(self, run: Run, iterations: int | None = None) -> None:
        """Ever longer rounds, until the run stops or each part has had `iterations` steps."""
        steps, left = FIRST_ROUND_STEPS, iterations or np.inf
        while left and not run.stopped and (parts := self.parts.open):
            steps = int(min(steps, MOST_ROUND_STEPS, left))
            self._round(run, dict.fromkeys(parts, steps))
            steps, left = 2 * steps, left - steps

    def take_start(self, start: Schedule, run: Run) -> None:
        """Each part's chains go on from the user's start if, once it is completed, it is the best there."""
        for part in self.parts.open:
            run.checkpoint()
            own = Schedule(start.count[part.columns], start.active[part.columns])
            chain = CoreSearch(part.cover, run.rng, own)
            chain.advance(1)
            for size in run.slices(FIRST_STEPS * int(part.cover.need.sum()) * part.cover.slots):
                if chain.best is None:
                    chain.advance(size)
            if (best := chain.best) and part.cover.cost @ best.count <= part.cost:
                part.offer(best)
                for chains, rng in zip(self._chains, run.rng.spawn(len(self._chains)), strict=True):
                    chains[part] = CoreSearch(part.cover, rng, best)
        self.parts.report(run)

    def _round(self, run: Run, steps: dict[Part, int]) -> None:
        def advance(chains: dict[Part, CoreSearch], thread: Run) -> None:
            for part, count in steps.items():
                thread.checkpoint()
                if part not in chains:
                    chains[part] = CoreSearch(part.cover, thread.rng)
                if part.best and (priced := part.priced):
                    chains[part].turn_if_due(part.best, priced[0], part.cost - priced[1])
                for size in thread.slices(count):
                    chains[part].advance(size)

        by_thread = self._chains[: self.threads]
        try:
            run.together(*(partial(advance, chains) for chains in by_thread))
        finally:
            # Gathered in a fixed order, so that a tie does not go to whichever thread was quicker.
            for chains in by_thread:
                for part in steps.keys() & chains.keys():
                    part.offer(chains[part].best)
        self.parts.report(run)


Work = TypeVar("Work")
Step = Callable[[Work, Run], None]


def _is_undivided(instance: Instance) -> bool:
    return bool(instance.parameters.has_weights or instance.parameters.has_stock)


def _undivided(instance: Instance, run: Run, solve: Step[Undivided], bound: Step[Undivided]) -> None:
    def work(step: Step[Undivided]) -> Step[Candidates]:
        return lambda candidates, run: step(Undivided(candidates), run)

    _coarse_to_fine(instance, run, work(solve), work(bound), work(Undivided.warm_up))


def _in_parts(instance: Instance, run: Run, solve: Step[_Searching], bound: Step[_Searching]) -> None:
    def work(step: Step[_Searching], candidates: Candidates, run: Run) -> None:
        """From a first solution on. However the work ends, its outcome is reported."""
        searching = _Searching(Parts(candidates, run), run)
        try:
            searching.once(run, FIRST_STEPS)
            if run.start and (start := candidates.schedule(run.start)):
                searching.take_start(start, run)
            step(searching, run)
        finally:
            searching.parts.report(run)

    with_copies(instance, run)
    quick = partial(work, lambda searching, run: searching.once(run, QUICK_STEPS))
    _coarse_to_fine(instance, run, partial(work, solve), partial(work, bound), quick)


def _coarse_to_fine(
    instance: Instance, run: Run, solve: Step[Candidates], bound: Step[Candidates], quick: Step[Candidates]
) -> None:
    prepare()
    steps = Steps(partial(_on_candidates, solve, bound), partial(_on_candidates, quick, quick), _settled)
    model = model_of(instance)
    if len(model.rows) or can_list_candidates(instance, model.reach, run, LISTING):
        return coarse_to_fine(instance, run, steps)
    # By their number the installed sensors suffice, so the engine would see nothing to do in stages.
    run.prove(0 if model.budget is None else instance.points["weight"].sum())
    run.doubt("there was no time or memory for all positions, so sensors were added on a coarse lattice")
    lattice = on_sample(instance, model.reach, coarsest_side(model.reach), model.need)
    restricted(steps.quick, lattice, run.for_a_first_plan())
    restricted(steps.solve, lattice, run.restricted())


def _settled(instance: Instance, solution: Solution) -> Solution:
    model, watch = model_of(instance), watch_of(instance, solution)
    need = np.minimum(instance.points["cover"], model.need)  # 0 where the installed sensors may suffice
    xy = settled(model.reach, watch.placed.xy, watch.active[: len(watch.placed.xy)], need)
    sensors = [old | new for old, new in zip(solution["sensors"], devices_at(xy), strict=True)]
    return {**solution, "sensors": sensors}


def _on_candidates(solve: Step[Candidates], bound: Step[Candidates], instance: Instance, run: Run) -> None:
    """`bound` is for candidates of which some have an optimistic coverage. It must end by itself."""
    of_all, of_real = find_candidates(instance, run)
    if of_real is None:
        return solve(of_all(run), run)

    def on_real_spots(run: Run) -> None:
        with suppress(Infeasible):  # that the real candidates have no solution proves nothing
            solve(of_real(run), run)

    solve_then_bound(run, on_real_spots, lambda run: bound(of_all(run), run))


SUPPORTED = {"cost", "fixed", "limit", "links", "cover", "floor", "ceiling", "beam", "packing", "installed"}
SUPPORTED |= {"budget", "share", "types", "stock", "regions"}
METHODS = [
    *named_methods(auto, exact, search, supports=SUPPORTED),
    *named_methods(greedy, source=GREEDY.source, supports=SUPPORTED),
    *PUBLISHED,
]
