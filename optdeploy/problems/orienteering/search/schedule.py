"""How the search divides its steps among annealing, rounding and breeding."""

import math
from collections.abc import Sequence

import numpy as np

from optdeploy.core import Ints, Run, clock, cooling
from ..arrays import Fractional, Nodes
from .annealing import Annealer
from .population import Population
from .rounding import rounded

import os
DEPOT = np.zeros(1, np.int64)
STEPS_PER_NODE = 20  # in the first cycle of annealing
FIRST_SIZE, LARGEST_SIZE = 30, 240  # of a population
POLISH, RESTART = 20, 100  # steps of annealing per member: cold from the best route, and hot from the depot
ELITE, MOST_ELITE = 5, 60  # members kept of each population, and of all
BLUR = 0.3
PAIRS = 30  # bred between two looks at the clock


def anneal(nodes: Nodes, run: Run, iterations: int | None = None, guide: Fractional | None = None) -> None:
    """Anneal from the depot, or stay cold near a solution of the LP."""
    annealer = Annealer(nodes, run)
    if guide:
        annealer.start_from(rounded(nodes, guide, run.rng.uniform(0.1, 0.7), 1.0, annealer.stream))
    reached, before_cycle = 0.0, annealer.best_score
    for block, progress in cooling(run, iterations, STEPS_PER_NODE * len(nodes.scores), 200):
        if progress < reached:
            if annealer.best_score == before_cycle:  # heat alone seldom moves a route across the map
                annealer.start_from(DEPOT, BLUR)
            before_cycle = annealer.best_score
        reached = progress
        annealer.advance(block, 1.0 if guide else progress)


def evolve(nodes: Nodes, guides: Sequence[Fractional], run: Run, iterations: int | None = None) -> None:
    """Breed ever larger populations, and then the best of them all. Another thread may add to `guides`.

    An iteration is a step of annealing, a route rounded or a pair bred.
    """
    if not guides:
        return anneal(nodes, run, iterations)
    search, size = _Evolution(nodes, run, math.inf if iterations is None else iterations), FIRST_SIZE
    while search.left > 0 and not run.stopped:
        began = clock.now()
        search.epoch(list(guides), size)
        affordable = 0.9 * run.remaining / max(clock.now() - began, 1e-6) if iterations is None else 2
        size = int(np.clip(size * min(affordable, 2), FIRST_SIZE, LARGEST_SIZE))


class _Evolution:
    def __init__(self, nodes: Nodes, run: Run, left: float) -> None:
        self._nodes, self._run, self.left = nodes, run, left
        self._annealer = Annealer(nodes, run)
        self._elite: list[Ints] = []

    def epoch(self, guides: Sequence[Fractional], size: int) -> None:
        nodes, run, annealer, rng = self._nodes, self._run, self._annealer, self._run.rng
        cycles = []
        for _ in range(self._spend(size)):
            run.checkpoint()
            guide = guides[int(len(guides) * rng.random() ** float(os.environ.get("REC",0.5)))]  # the later, the tighter
            annealer.start_from(rounded(nodes, guide, rng.uniform(0.02, 0.9), rng.random(), annealer.stream), BLUR)
            cycles.append(annealer.route.nodes)
        self._breed(cycles, POLISH * size)
        a=nodes.scores[annealer.route.nodes].sum()
        if (steps := RESTART * size) > 10 * len(nodes.scores):
            annealer.start_from(DEPOT, BLUR)
            self._cool(steps, 0.0)
        self._breed([*self._elite, nodes.route(run.solution or {})], POLISH * size)
        if os.environ.get("V"): print(size, len(guides), a, nodes.scores[annealer.route.nodes].sum(), run.objective, run.bound, round(clock.now()-run.record.started,1))

    def _breed(self, cycles: list[Ints], polish: int) -> None:
        """Until hardly a child is better than its parent. Then fit the best to the budget and polish it."""
        run, annealer, scores = self._run, self._annealer, self._nodes.scores
        if len(cycles := [cycle for cycle in cycles if len(cycle) > 2]) < 2:
            return self._cool(polish, 1.0)
        population, size = Population(self._nodes, cycles, annealer.stream), len(cycles)
        generations = quiet = 0
        while quiet < 3 and generations < 100 + len(scores) and self.left > polish:
            order, replaced = run.rng.permutation(size), 0
            for first in range(0, self._spend(size), PAIRS):
                run.checkpoint()
                replaced += population.breed(*(each[first : first + PAIRS] for each in (order, np.roll(order, 1))))
            population.adjust_price()
            generations, quiet = generations + 1, quiet + 1 if replaced <= size // 30 else 0
            if generations % 10 == 0:  # the time may end first
                annealer.start_from(population.fittest(1)[0])
        fitted = []
        for cycle in population.fittest(ELITE):
            annealer.start_from(cycle)
            fitted.append(annealer.route.nodes)
        annealer.start_from(max(fitted, key=lambda cycle: scores[cycle].sum()))
        self._cool(polish, 1.0)
        self._elite = [*self._elite, *fitted[1:], annealer.route.nodes][-MOST_ELITE:]

    def _cool(self, steps: int, begin: float) -> None:
        steps = self._spend(steps)
        for done in range(0, steps, 200):
            self._annealer.advance(min(200, steps - done), begin + (1 - begin) * done / steps)

    def _spend(self, steps: int) -> int:
        steps = int(min(steps, self.left))
        self.left -= steps
        return steps
