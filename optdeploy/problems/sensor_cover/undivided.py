"""Sensors that take turns under a budget, a share or a stock, any of which ties all the parts together."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np

from optdeploy.core import Floats, Infeasible, Ints, Run, Stopped, search_and_prove
from optdeploy.core.stages import cooling, on_every_core
from optdeploy.cover import greedy_cover, lp_bound
from optdeploy.exact import Compiled, solve_milp
from optdeploy.placement import model_of
from .arrays import Candidates, Schedule, sensing_reach, trimmed
from .model import schedule_model
from .proof import MOST_MILP_ENTRIES
from .search.annealing import Annealing, neighbours

FIRST_STEPS, STEPS_PER_SENSOR = 2000, 500  # of the first cycle of cooling, and of a short search
STEPS_PER_ITERATION = 100  # since one step does far less than one of the row-weighting search
LEVELS = 50  # of temperature in the first cycle
# A cycle starts hot enough to lose this share of an average point, or of what a spot watches, fairly often.
POINT_LOSS, SPOT_LOSS = 0.4, 0.03
LAST_TEMPERATURE = 0.05  # of the first
LP_STEPS = 1200  # after which the first-order bound hardly moves
REPEATABLE_NODES = 200  # of a solver's tree, which take the place of the clock when `iterations` are given
# Shares of the time left. Most of it stays for the stage that ends the run.
PREPARING = 0.25  # for a short search, and again for the LP
PROVING = 0.5  # on a single thread; and of that, for the relaxation without slots


class Undivided:
    """The work on one set of candidates."""

    def __init__(self, candidates: Candidates) -> None:
        self._candidates, self._cover = candidates, candidates.cover
        self._best = math.inf, self._first_schedule()

    def auto(self, run: Run, iterations: int | None) -> None:
        self.warm_up(run.limited(share=PREPARING) if iterations is None else run)
        self.relax(run.limited(share=PREPARING))
        if iterations is None:
            return search_and_prove(run, self._anneal, self._solve_if_small, share=PROVING)
        self._anneal(run, STEPS_PER_ITERATION * iterations)
        self._solve_if_small(run, REPEATABLE_NODES)

    def exact(self, run: Run) -> None:
        self.warm_up(run.limited(share=PREPARING))
        try:
            self._solve(run, scheduled=True)
        finally:  # only now, so that a proof by `exact` is the solver's
            self._prove_the_obvious(run)

    def search(self, run: Run, iterations: int | None) -> None:
        self.warm_up(run.limited(share=PREPARING) if iterations is None else run)
        self.relax(run.limited(share=PREPARING))
        if iterations is None:
            return on_every_core(run, self._anneal)
        self._anneal(run, STEPS_PER_ITERATION * iterations)

    def prove(self, run: Run, iterations: int | None) -> None:
        self.relax(run.limited(share=PROVING))
        self._solve_if_small(run, iterations and REPEATABLE_NODES)

    def warm_up(self, run: Run) -> None:
        """From the user's start, unless that is behind the first schedule, even once it is repaired."""
        own = self._best[1]
        if run.start and self._cover.cost.size and (start := self._candidates.schedule(run.start)):
            to_beat = math.inf if own is None else self._value(own, run)
            if not to_beat < self._value(start, run) < math.inf:
                self._best = math.inf, start
                self._anneal(run, self._first_cycle)
                if self._best[0] <= to_beat and self._best[0] < math.inf:
                    return
                self._best = math.inf, own or start
        self._anneal(run, self._first_cycle)

    def _value(self, schedule: Schedule, run: Run) -> float:
        return Annealing(self._cover, self._near, schedule, run.rng).value

    def relax(self, run: Run) -> None:
        """Bound by the LP that only counts the sensors near each point."""
        self._prove_the_obvious(run)
        with run.stage():
            run.checkpoint()
            run.prove(lp_bound(self._cover.counting, run, LP_STEPS).bound)

    def _prove_the_obvious(self, run: Run) -> None:
        counting = self._cover.counting
        run.prove(0 if counting.budget is None else counting.weight_served(counting.upper))

    def _first_schedule(self) -> Schedule | None:
        """The sensors of each spot work one after the other. None if no counts within the limits turn up."""
        cover, counting = self._cover, self._cover.counting

        def attempts() -> Iterator[Ints]:
            yield greedy_cover(counting)
            if counting.packing:
                yield counting.packing.topped_up(counting.lower, counting.upper, counting.cost)

        if (count := next(filter(counting.keeps_limits, attempts()), None)) is None:
            return None
        rounds, rest = np.divmod(count[:, None] * cover.shift, cover.slots)
        return Schedule(count, rounds + (np.arange(cover.slots) < rest))

    @property
    def _first_cycle(self) -> int:
        start = self._best[1]
        return FIRST_STEPS + STEPS_PER_SENSOR * (0 if start is None else int(start.count.sum()))

    @cached_property
    def _near(self) -> Ints:
        """The cover may lack some of the points, so these come from the candidates' own matrix."""
        return neighbours(self._candidates.matrix, sensing_reach(self._candidates.instance).points)

    def _anneal(self, run: Run, steps: int | None = None) -> None:
        cover, start = self._cover, self._best[1]
        if start is None:
            return
        if not len(start.count):
            return self._offer(start, run)
        weight = np.ones(len(cover.need)) if cover.weight is None else cover.weight
        of_a_spot = (weight @ cover.matrix) @ start.count / max(start.count.sum(), 1)
        hottest = max(POINT_LOSS * float(weight.mean()), SPOT_LOSS * float(of_a_spot))
        chain, first = Annealing(cover, self._near, start, run.rng), self._first_cycle

        def report() -> None:
            if chain.value < self._best[0]:
                self._best = chain.value, chain.best
                self._offer(chain.best, run)

        report()
        for count, progress in cooling(run, steps, first, first // LEVELS):
            for size in run.slices(count, first=min(count, STEPS_PER_ITERATION)):
                chain.advance(size, hottest * LAST_TEMPERATURE**progress)
            report()

    def _offer(self, schedule: Schedule, run: Run) -> None:
        run.offer(self._candidates.solution(trimmed(self._cover, schedule, keeps_fixed=True)))

    def _solve_if_small(self, run: Run, nodes: int | None = None) -> None:
        if self._cover.matrix.nnz <= MOST_MILP_ENTRIES:
            with suppress(Stopped):
                self._solve(run.limited(share=PROVING), nodes, scheduled=False)
        if self._cover.matrix.nnz * self._cover.slots <= MOST_MILP_ENTRIES:
            self._solve(run, nodes, scheduled=True)

    def _solve(self, run: Run, nodes: int | None = None, *, scheduled: bool) -> None:
        run.checkpoint()
        model, best = Compiled.of(schedule_model(self._cover, run, scheduled=scheduled)), run.cutoff

        def take(values: Floats) -> None:
            active = model.read(values, "y").reshape(-1, self._cover.slots)
            self._offer(Schedule(model.read(values, "n"), active), run)

        on_solution = take if scheduled else None
        outcome = solve_milp(
            model, run, better_than=best, nodes=nodes, on_solution=on_solution, on_bound=run.prove
        )
        if outcome.status == "infeasible" and best is None:
            raise Infeasible(self._why_infeasible())

    def _why_infeasible(self) -> str:
        model = model_of(self._candidates.instance)
        limits = ["the limits of the sites"] * bool(model.instance.sites)
        limits += [each.name for each in model.constraints]
        if model.budget is not None:
            return f"no plan keeps {' and '.join([*limits, f'the budget of {model.budget:g}'])} together"
        wanted = "every point" if model.share is None else f"a share of {model.share:g}"
        within = f" within {' and '.join(limits)}" if limits else ""
        return f"no schedule watches {wanted} in every slot{within}"
