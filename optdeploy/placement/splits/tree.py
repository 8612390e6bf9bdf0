"""Branch and cut on the number of devices in a zone, since a neighbour can stand in for any one column.

The tree is searched depth first for a solution below a cutoff. If there is none, the cutoff is a bound,
and the search begins again with a higher one.
"""

import copy
import math
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from optdeploy.core import Ints, Run, clock
from ..domain import refine
from .master import Effort
from .relaxation import Pace, SplitRelaxation
from .rounds import polish
from .table import most_entries
from .zones import Support, Zone

AT_A_NODE = Pace(1, 60, 0.15, Effort(passes=2, gap=None, penalty=0.6))
TRIAL = Effort(passes=2, sweeps=50, gap=None, penalty=0.2)
MOST_ROUNDS, PATIENCE, PROGRESS = 20, 3, 0.2  # rounds go on while so many gain that share of what lacks
MOST_DEPTH, TOP_DEPTH = 60, 3  # the choices at the top matter most, and get three times the candidates
CANDIDATES, DRAWS, LEAST_FRACTION, SAMPLED_COLUMNS = 20, 300, 0.1, 1200
SIZES, SHARES = (1, 1, 2, 2, 3, 4, 6, 8, 11, 15, 30), (0.9, 0.6, 0.4, 0.25, 0.15, 0.08)  # of the zones drawn


@dataclass
class _Frontier:
    """A node counts as `unfinished` until it is closed or divided, so one that is lost leaves no proof."""

    waiting: list[tuple[SplitRelaxation, int]]  # with their depths
    unfinished: int = 1
    is_lost: bool = False


class Tree:
    """It remembers which zones were good to branch on. Other threads may `help` while one climbs."""

    def __init__(self, nodes: float = math.inf) -> None:
        self.is_last = threading.Event()  # set once the tree would prove the best plan optimal
        self._nodes_left, self._rng = nodes, np.random.default_rng(0)
        self._tried: list[tuple[float, Zone]] = []
        self._frontier, self._lock = _Frontier([]), threading.Lock()

    def deepen(self, relaxation: SplitRelaxation, run: Run) -> None:
        """Prove ever higher bounds, until the run stops, the nodes are spent, or a tree gives up."""
        while run.objective is not None and (cutoff := relaxation.next_bound(run)) > relaxation.bound:
            if cutoff >= run.objective:
                self.is_last.set()
            if not self.refutes_below(relaxation, cutoff, run):
                return
            relaxation.prove(min(cutoff, run.objective), run)  # a better plan lowers the nodes' cutoffs too
            run.checkpoint()

    def refutes_below(self, relaxation: SplitRelaxation, cutoff: float, run: Run) -> bool:
        """Whether no solution costs less than both `cutoff` and the run's best."""
        root = copy.copy(relaxation)
        root.reports, root.pace = False, AT_A_NODE
        root.drop_useless(run, cutoff)
        self._frontier = frontier = _Frontier([(root, 0)])
        try:
            while frontier.unfinished and not frontier.is_lost and self._nodes_left > 0:
                if not self._take_a_node(frontier, run):
                    run.checkpoint()
                    time.sleep(0.01)
            return not frontier.unfinished
        finally:
            self._frontier = _Frontier([])

    def help(self, run: Run, seconds: float) -> None:
        """Take nodes for about so long, while any wait."""
        until = clock.now() + seconds
        while clock.now() < until and self._take_a_node(self._frontier, run):
            pass

    def _take_a_node(self, frontier: _Frontier, run: Run) -> bool:
        with self._lock:
            if frontier.is_lost or not frontier.waiting:
                return False
            (node, depth), children = frontier.waiting.pop(), None
            self._nodes_left -= 1
        try:
            children = self._children(node, depth, frontier, run)
        finally:
            with self._lock:
                frontier.is_lost |= children is None
                if children is not None:
                    frontier.waiting += [(child, depth + 1) for child in children]
                    frontier.unfinished += len(children) - 1
        return True

    def _children(
        self, node: SplitRelaxation, depth: int, frontier: _Frontier, run: Run
    ) -> Sequence[SplitRelaxation] | None:
        """None if the tree must give up."""
        if _closes(node, run):
            return ()
        node.suggest(run)
        zone = self._best_zone(node, CANDIDATES * (3 if depth < TOP_DEPTH else 1), run)
        held = 2 * node.table.entries + sum(each.table.entries for each, _ in [*frontier.waiting])
        if zone is None or depth == MOST_DEPTH or held > 2 * most_entries(run):
            return None
        return node.branch(zone, node.lp.x)

    def _best_zone(self, node: SplitRelaxation, candidates: int, run: Run) -> Zone | int | None:
        """The one whose two sides gain most in a trial on some of the columns. Failing any, one column."""
        sample, tried = self._sample(node), []
        x, start = sample.lp.x, sample.solve(run, TRIAL)
        enough = max(node.most_below(node.cutoff) - node.value, 0) + 1e-3 * node.cutoff
        for zone in self._zones(node, candidates):
            values = np.array([child.solve(run, TRIAL) for child in sample.branch(zone, x)])
            tried.append((np.clip((values - start) / enough, 2e-3, 1).prod(), zone))
        again = {id(zone) for _, zone in tried}
        others = [each for each in self._tried if id(each[1]) not in again]
        self._tried = sorted(others + tried, key=lambda each: -each[0])[:DRAWS]
        if tried:
            return max(tried, key=lambda each: each[0])[1]
        fraction = np.abs(node.lp.x - node.lp.x.round())
        return int(fraction.argmax()) if fraction.max(initial=0) > LEAST_FRACTION / 5 else None

    def _zones(self, node: SplitRelaxation, wanted: int) -> Iterator[Zone]:
        """With different counts, none of them whole: half from the best so far, and the others new."""
        support, rng, counts = Support.of(node.table, node.lp.x), self._rng, set()
        served = node.seeds[np.diff(support.row_start)[node.seeds] > 0]
        drawn = (
            support.zone(support.cluster(rng.choice(served), rng.choice(SIZES), served), rng.choice(SHARES))
            for _ in range(DRAWS if len(served) else 0)
        )
        ruled = islice(support.broken(node.rules), wanted // 4)
        for zones, most in (((zone for _, zone in self._tried), wanted // 2), (chain(ruled, drawn), wanted)):
            for zone in zones:
                count = round(support.devices_in(zone), 3)
                if support.is_divisible(zone, count, LEAST_FRACTION) and count not in counts:
                    counts.add(count)
                    yield zone
                if len(counts) == most:
                    break

    def _sample(self, node: SplitRelaxation) -> SplitRelaxation:
        """The columns in use, and some that are cheap or stand for much."""
        sample, live, taken = copy.copy(node), node.columns, node.lp.x > 0
        dearness = node.lp.slack[live] / np.maximum(node.table.cost[live], 1e-100) + 0.03
        keys = dearness * self._rng.random(len(live)) / node.sizes(live)
        taken[live[np.argsort(keys)[:SAMPLED_COLUMNS]]] = True
        sample.table, sample.lp = node.table.only(taken), node.lp._replace(x=node.lp.x[taken])
        return sample


def _closes(node: SplitRelaxation, run: Run) -> bool:
    values = [-math.inf] * PATIENCE

    def examine(node: SplitRelaxation) -> Ints | None:
        lacking = node.most_below(node.cutoff) - (value := node.solve(run))
        if lacking < 0 and node.bound < node.cutoff:
            polish(node, run, 3)
            node.drop_useless(run)
        has_stalled = lacking > 0 and value - values[-PATIENCE] < PROGRESS * lacking + 1e-3 * value
        values.append(value)
        if node.bound >= node.cutoff or has_stalled or len(values) - PATIENCE == MOST_ROUNDS:
            return None
        node.cut(run)
        return node.coarse_columns(run)

    return refine(node, examine, run).bound >= node.cutoff
