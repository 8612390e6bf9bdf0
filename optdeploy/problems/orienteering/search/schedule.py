"""How the search divides its steps among annealing, rounding and breeding."""

import math
from collections.abc import Sequence

import numpy as np

from optdeploy.core import Ints, Run, Solution, clock, cooling
from ..arrays import Fractional, Nodes
from .annealing import Annealer
from .population import Population
from .rounding import rounded

DEPOT = np.zeros(1, np.int64)
STEPS_PER_NODE = 20  # in the first cycle of annealing, which is short so that a good route comes early
FIRST_SIZE, LARGEST_SIZE = 30, 240  # of a population. Its uses of an edge are counted in a byte
GROWTH, TIME_SHARE = 2, 0.9  # of the next population at most, and of the time left that it is sized to take
POLISH, RESTART = 20, 100  # steps of annealing per member: cold from the best route, and hot from the depot
LEAST_RESTART = 10  # steps per node. A shorter annealing from the depot could not catch up
ELITE, MOST_ELITE = 5, 60  # members kept of each population, and of all, to be bred with each other
# Nodes are rounded up from a random threshold. For variety, a population gets a wider range, and noise.
THRESHOLDS, MEMBER_THRESHOLDS, NOISE = (0.1, 0.7), (0.02, 0.9), 0.3
# A population has converged after so many generations in which at most one member in so many was replaced.
QUIET_GENERATIONS, QUIET_ONE_IN = 3, 30
EXTRA_GENERATIONS = 100  # beyond one per node, after which it ends in any case
OFFER_EVERY = 10  # generations, since the time may end first
PAIRS = 30  # bred between two looks at the clock
WAITING_STEPS, COOLING_STEPS = 50, 200  # between two looks for a solution of the LP, and at one temperature


def anneal(nodes: Nodes, run: Run, steps: int, guide: Fractional | None = None) -> None:
    """A few cold steps from a solution of the LP, or else from the depot."""
    annealer = Annealer(nodes, run)
    threshold = run.rng.uniform(*THRESHOLDS)
    annealer.start_from(rounded(nodes, guide, threshold, 1.0, annealer.stream) if guide else DEPOT)
    annealer.advance(steps, 1.0)


def polish(nodes: Nodes, run: Run, start: Solution) -> None:
    """Fit the user's start to the budget, and take a few cold steps from it."""
    annealer = Annealer(nodes, run)
    annealer.start_from(nodes.route(start))
    annealer.advance(POLISH * FIRST_SIZE, 1.0)


def evolve(nodes: Nodes, guides: Sequence[Fractional], run: Run, iterations: int | None = None) -> None:
    """Breed ever larger populations, and then the best of them all. Another thread may add to `guides`.

    An iteration is a step of annealing, a route rounded or a pair bred.
    """
    search, size = _Evolution(nodes, run, math.inf if iterations is None else iterations), FIRST_SIZE
    search.wait_for(guides, iterations)
    while search.left > 0 and not run.stopped:
        began = clock.now()
        search.epoch(list(guides), size)
        affordable = TIME_SHARE * run.remaining / max(clock.now() - began, 1e-6)
        growth = min(affordable, GROWTH) if iterations is None else GROWTH
        size = int(np.clip(size * growth, FIRST_SIZE, LARGEST_SIZE))


class _Evolution:
    def __init__(self, nodes: Nodes, run: Run, left: float) -> None:
        self._nodes, self._run, self.left = nodes, run, left
        self._annealer = Annealer(nodes, run)
        self._elite: list[Ints] = []

    def wait_for(self, guides: Sequence[Fractional], iterations: int | None) -> None:
        """Anneal for as long as the LP has no solution."""
        nodes, run, annealer = self._nodes, self._run, self._annealer
        annealer.start_from(nodes.route(run.solution or {}))
        for steps, progress in cooling(run, iterations, STEPS_PER_NODE * len(nodes.scores), WAITING_STEPS):
            if guides:
                return
            annealer.advance(self._spend(steps), progress)

    def epoch(self, guides: Sequence[Fractional], size: int) -> None:
        nodes, run, annealer, rng = self._nodes, self._run, self._annealer, self._run.rng
        cycles = []
        for _ in range(self._spend(size)):
            run.checkpoint()
            guide = guides[int(len(guides) * rng.random() ** 0.5)]  # the later, the tighter
            threshold, fidelity = rng.uniform(*MEMBER_THRESHOLDS), rng.random()
            annealer.start_from(rounded(nodes, guide, threshold, fidelity, annealer.stream), NOISE)
            cycles.append(annealer.route.nodes)
        self._breed(cycles, POLISH * size)
        if (steps := RESTART * size) > LEAST_RESTART * len(nodes.scores):
            annealer.start_from(DEPOT, NOISE)
            self._cool(steps, 0.0)
        self._breed([*self._elite, nodes.route(run.solution or {})], POLISH * size)

    def _breed(self, cycles: list[Ints], polish: int) -> None:
        """Until hardly a child is better than its parent. Then fit the best to the budget and polish it."""
        run, annealer, scores = self._run, self._annealer, self._nodes.scores
        if len(cycles := [cycle for cycle in cycles if len(cycle) > 2]) < 2:
            return self._cool(polish, 1.0)
        population, size = Population(self._nodes, cycles, annealer.stream), len(cycles)
        generations = quiet = 0
        while (
            quiet < QUIET_GENERATIONS and generations < EXTRA_GENERATIONS + len(scores) and self.left > polish
        ):
            order, replaced = run.rng.permutation(size), 0
            for first in range(0, self._spend(size), PAIRS):
                run.checkpoint()
                pairs = slice(first, first + PAIRS)
                replaced += population.breed(order[pairs], np.roll(order, 1)[pairs])
            population.adjust_price()
            generations += 1
            quiet = quiet + 1 if replaced <= size // QUIET_ONE_IN else 0
            if generations % OFFER_EVERY == 0:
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
        for done in range(0, steps, COOLING_STEPS):
            self._annealer.advance(min(COOLING_STEPS, steps - done), begin + (1 - begin) * done / steps)

    def _spend(self, steps: int) -> int:
        steps = int(min(steps, self.left))
        self.left -= steps
        return steps
