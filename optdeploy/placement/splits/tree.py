"""Branch and cut on the number of devices in a zone, since a neighbour can stand in for any one column.

The tree is searched depth first for a solution below a cutoff. If there is none, the cutoff is a bound,
and the search begins again with a higher one. This is iterative deepening.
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

# A node starts from its parent's cuts and cells, so it gets less work than a round at the root.
AT_A_NODE = Pace(tries=1, rows=60, splits=0.15, effort=Effort(passes=2, gap=None, penalty=0.6))
MOST_ROUNDS = 20  # at one node, after which it branches
# It branches sooner once PATIENCE rounds gain less than PROGRESS of its gap plus LEAST_GAIN of its value.
PATIENCE, PROGRESS, LEAST_GAIN = 3, 0.2, 1e-3
POLISH_PASSES = 3  # at a node whose value is past the cutoff, so that its bound may follow
MOST_DEPTH = 60  # a tree that goes deeper is unlikely to finish
OPEN_TABLES = 2  # the open nodes may hold so many times the entries of the largest table that is allowed
IDLE_WAIT = 0.01  # seconds, while other threads hold all the open nodes

# Strong branching. The trials only rank the zones, so they are short and see a sample of the columns.
TRIAL, SAMPLED_COLUMNS = Effort(passes=2, sweeps=50, gap=None, penalty=0.2), 1200
SAMPLING_OFFSET = 0.03  # is added to the relative reduced costs, so that size and chance rank those near 0
CANDIDATES = 20  # zones that are tried at a node, at two LPs each
TOP_DEPTH, TOP_CANDIDATES = 3, 60  # the choices at the top matter most
REMEMBERED_SHARE, RULED_SHARE = 0.5, 0.25  # of the candidates at most, so that some are always new draws
DRAWS = 300  # of random zones, before a node makes do with fewer candidates. As many are remembered
# A zone is drawn around so many rows, and at such a share of their strongest entries: from tiny to wide.
SIZES, SHARES = (1, 1, 2, 2, 3, 4, 6, 8, 11, 15, 30), (0.9, 0.6, 0.4, 0.25, 0.15, 0.08)
COUNT_DIGITS = 3  # zones whose counts agree so far probably hold the same columns in use
LEAST_FRACTION = 0.1  # with a count that is nearer to an integer, one branch would hardly differ
LEAST_COLUMN_FRACTION = 0.02  # likewise for a single column, which is the last resort
# A zone's score is the product of its branches' gains, each as a share of the gap that would close the node.
LEAST_SCORE = 2e-3  # of one branch, so that the other still counts where it gains nothing
GAP_MARGIN = 1e-3  # of the cutoff is added to that gap, which may be 0


@dataclass
class _Frontier:
    """A node is `unfinished` until it is closed or branched on, so one that is lost leaves no proof."""

    waiting: list[tuple[SplitRelaxation, int]]  # with their depths
    unfinished: int = 1
    is_lost: bool = False


class Tree:
    """Remembers which zones were good to branch on. Other threads may `help` while one runs `deepen`."""

    def __init__(self, nodes: float = math.inf) -> None:
        self.is_last = threading.Event()  # set once the tree would prove the best plan optimal
        self._nodes_left, self._rng = nodes, np.random.default_rng(0)
        self._tried: list[tuple[float, Zone]] = []
        self._frontier, self._lock = _Frontier([]), threading.Lock()

    def deepen(self, relaxation: SplitRelaxation, run: Run) -> None:
        """Prove ever higher bounds, until the run stops, the nodes are spent, or a tree gives up."""
        while run.cutoff is not None and (cutoff := relaxation.next_bound(run)) > relaxation.bound:
            if cutoff >= relaxation.best_cost(run):
                self.is_last.set()
            if not self.refutes_below(relaxation, cutoff, run):
                return
            # A better plan lowers the nodes' cutoffs too.
            relaxation.prove(min(cutoff, relaxation.best_cost(run)), run)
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
                    time.sleep(IDLE_WAIT)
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
            node, depth = frontier.waiting.pop()
            self._nodes_left -= 1
        children = None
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
        zone = self._best_zone(node, TOP_CANDIDATES if depth < TOP_DEPTH else CANDIDATES, run)
        held = 2 * node.table.entries + sum(each.table.entries for each, _ in [*frontier.waiting])
        if zone is None or depth == MOST_DEPTH or held > OPEN_TABLES * most_entries(run):
            return None
        return node.branch(zone, node.lp.x)

    def _best_zone(self, node: SplitRelaxation, candidates: int, run: Run) -> Zone | int | None:
        """The zone whose branches gain most in a trial. If no zone is fractional, a single column."""
        sample, tried = self._sample(node), []
        x, start = sample.lp.x, sample.solve(run, TRIAL)
        gap = max(node.most_below(node.cutoff) - node.value, 0) + GAP_MARGIN * node.cutoff
        for zone in self._zones(node, candidates):
            values = np.array([child.solve(run, TRIAL) for child in sample.branch(zone, x)])
            tried.append((np.clip((values - start) / gap, LEAST_SCORE, 1).prod(), zone))
        again = {id(zone) for _, zone in tried}
        others = [each for each in self._tried if id(each[1]) not in again]
        self._tried = sorted(others + tried, key=lambda each: -each[0])[:DRAWS]
        if tried:
            return max(tried, key=lambda each: each[0])[1]
        fraction = np.abs(node.lp.x - node.lp.x.round())
        fraction[: node.table.continuous] = 0
        return int(fraction.argmax()) if fraction.max(initial=0) > LEAST_COLUMN_FRACTION else None

    def _zones(self, node: SplitRelaxation, wanted: int) -> Iterator[Zone]:
        """Zones with different fractional counts: the best so far, those of broken rules, and random ones."""
        support, rng, counts = Support.of(node.table, node.lp.x), self._rng, set()
        served = support.served(node.seeds)
        drawn = (
            support.zone(support.cluster(rng.choice(served), rng.choice(SIZES), served), rng.choice(SHARES))
            for _ in range(DRAWS if len(served) else 0)
        )
        ruled = islice(support.broken(node.rules), int(RULED_SHARE * wanted))
        remembered = (zone for _, zone in self._tried)
        for zones, most in ((remembered, int(REMEMBERED_SHARE * wanted)), (chain(ruled, drawn), wanted)):
            for zone in zones:
                count = round(support.devices_in(zone), COUNT_DIGITS)
                if support.is_divisible(zone, count, LEAST_FRACTION) and count not in counts:
                    counts.add(count)
                    yield zone
                if len(counts) == most:
                    break

    def _sample(self, node: SplitRelaxation) -> SplitRelaxation:
        """The node on the columns in use, and on some others with a low reduced cost or a large cell."""
        sample, live, taken = copy.copy(node), node.columns, node.lp.x > 0
        charges = node.table.charges(node.lp.multipliers)[live]
        reduced = node.lp.slack[live] / np.maximum(charges, 1e-100) + SAMPLING_OFFSET
        keys = reduced * self._rng.random(len(live)) / np.maximum(node.sizes(live), 1e-100)
        taken[: node.table.continuous] = True
        taken[live[np.argsort(keys)[:SAMPLED_COLUMNS]]] = True
        sample.table, sample.lp = node.table.only(taken), node.lp._replace(x=node.lp.x[taken])
        return sample


def _closes(node: SplitRelaxation, run: Run) -> bool:
    """Cut and split at a node for as long as that gains. Returns whether its bound reaches its cutoff."""
    values = [-math.inf] * PATIENCE

    def examine(node: SplitRelaxation) -> Ints | None:
        most = node.most_below(node.cutoff)
        value = node.solve(run)
        gap = most - value
        if gap < 0 and node.bound < node.cutoff:
            polish(node, run, POLISH_PASSES)
            node.drop_useless(run)
        has_stalled = gap > 0 and value - values[-PATIENCE] < PROGRESS * gap + LEAST_GAIN * value
        values.append(value)
        if node.bound >= node.cutoff or has_stalled or len(values) - PATIENCE == MOST_ROUNDS:
            return None
        node.cut(run)
        return node.coarse_columns(run)

    return refine(node, examine, run).bound >= node.cutoff
