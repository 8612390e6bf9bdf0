"""Anneals the placement on time shares, and schedules each better one that it finds."""

import math
from contextlib import suppress

import numpy as np

from optdeploy.core import Floats, Ints, Run, Stopped
from optdeploy.geometry import rows_of
from ..arrays import Network
from .annealing import anneal, build, new_walk
from .flow import new_flow
from .packing import packed
from .polish import polished
from .scheduler import follow_shares, schedule_placement, slot_watts

ROUND = 4000  # moves between two looks at the best placement, since scheduling one costs far more than a move
PATIENCE = 1000  # moves per device without success, before a new start
# Spare slots per device, taken in turn by the starts. More are easier to schedule, and may cost a charger.
MARGINS = (1.0, 0.0, 0.5, 2.0)
# Each placement that cannot be scheduled adds this step to the margin, which wraps round at the limit.
EXTRA_STEP, EXTRA_LIMIT = 0.5, 8
POLISH_AFTER = 100  # moves per device without success, before the closest miss is polished
NEAR_MISS = 0.01  # of all the needs. The polish gains a few watts, so it cannot mend more
POLISH_MARGIN, PACKED_MARGIN = 1.5, 2.0  # spare slots, for what rounding the shares to slots loses
MOST_POLISHED = 100_000  # arcs, since the polish solves an LP for each move
SCHEDULING_SHARE = 0.2  # of the time left, so that one hard placement does not use up the run


def offer_packed(network: Network, run: Run) -> None:
    """Without relays, and without a solver."""
    placement, shares = packed(network, with_margin(network, PACKED_MARGIN))
    serves_all = len(shares) == (network.need > 0).sum()
    if serves_all and (beams := follow_shares(placement, shares, run)) is not None:
        run.offer(placement.solution(beams))


def offer_dedicated(network: Network, run: Run) -> None:
    """Give each device in need, neediest first, a charger of its own at the nearest spot that is not full."""
    counts, shares = np.zeros(len(network.spots), np.int64), np.zeros(len(network.source))
    waiting, arcs = network.need > 0, np.flatnonzero(~network.relayed)
    for arc in arcs[np.lexsort((network.distance[arcs], -network.need[network.target[arcs]]))]:
        device, spot = network.target[arc], network.source[arc] - network.devices
        if waiting[device] and counts[spot] < network.most[spot]:
            waiting[device], shares[arc] = False, 1
            counts[spot] += 1
    offer_placement(network, np.maximum(counts, network.spots.fixed), run, shares)


def offer_placement(network: Network, counts: Ints, run: Run, shares: Floats | None = None) -> bool:
    """Schedule so many chargers at each spot, by the network's `shares` if they do, and offer that."""
    rows, beams = rows_of(counts), None
    placement = network.placed(rows)
    if shares is not None:
        # Chargers on one spot take equal parts of its shares.
        sharing = np.r_[np.ones(network.devices), counts[rows]][placement.source]
        beams = follow_shares(placement, shares[network.arcs_at(rows)] / sharing, run)
    if beams is None:
        with suppress(Stopped):
            beams = schedule_placement(placement, run.limited(share=SCHEDULING_SHARE)).beams
    return beams is not None and run.offer(placement.solution(beams))


def offer_polished(network: Network, counts: Ints, run: Run) -> bool:
    """Move the chargers of a placement that just fails, and offer the result if it beats the best."""
    cutoff = math.inf if run.objective is None else run.objective - saving(run, network)
    if (
        network.spots.cost @ counts > cutoff
        or len(network.source) > MOST_POLISHED
        or not (network.need > 0).any()
    ):
        return False
    counts = polished(network, with_margin(network, POLISH_MARGIN), counts, cutoff, run)
    return not run.stopped and offer_placement(network, counts, run)


def with_margin(network: Network, slots: float) -> Floats:
    """Positive needs grow by so many spare slots, but at most halfway to the strongest beam."""
    need = network.need
    highest = np.where(need > 0, np.maximum(need, (need + network.strongest()) / 2), 0)
    return np.minimum(need + slots * slot_watts(network), highest)


def saving(run: Run, network: Network) -> float:
    """By how much a solution must be cheaper to count as better."""
    costs = network.spots.cost[network.spots.cost > 0]
    return 1.0 if run.record.integral else 1e-5 * float(costs.min(initial=costs.max(initial=1)))


class Search:
    """A walk that can be continued, and that starts afresh when it is stuck."""

    def __init__(self, network: Network, rng: np.random.Generator) -> None:
        self._network, self._rng = network, rng
        self._starts = 0
        self._extra = 0.0  # margin that grows with every placement that could not be scheduled
        self._patience = self._unpolished_moves = 0
        self._polished: set[bytes] = set()

    def advance(self, run: Run, steps: int | None = None) -> None:
        left, least_saving = math.inf if steps is None else steps, saving(run, self._network)
        while left > 0 and not run.stopped:
            # The first placement is offered at once, so that even a short run has a solution.
            size = int(min(ROUND, left)) if self._starts else 1
            if self._patience <= 0 and not self._restart(run):
                return
            counters = self._walk.counters
            if run.objective is not None:
                counters.cutoff = min(counters.cutoff, run.objective - least_saving)
            for part in run.slices(size):
                anneal(self._arcs, self._flow, self._walk, part, least_saving)
            left, self._patience = left - size, self._patience - size
            if counters.best_cost < math.inf:
                self._offer_best(run)
            elif (moves := self._unpolished_moves + size) < POLISH_AFTER * self._network.devices:
                self._unpolished_moves = moves
            else:
                self._polish(run)

    def _restart(self, run: Run) -> bool:
        """Returns whether there was time for it."""
        network = self._network
        margin = MARGINS[self._starts % len(MARGINS)]
        self._arcs, self._flow = new_flow(network, with_margin(network, margin + self._extra))
        self._walk = new_walk(network, math.inf, self._rng)
        order = self._rng.permutation(network.devices)
        while len(order := order[build(self._arcs, self._flow, self._walk, order) :]):
            if run.stopped:
                return False
        self._starts += 1
        self._patience = PATIENCE * network.devices
        return True

    def _polish(self, run: Run) -> None:
        network, walk = self._network, self._walk
        counts, shortfall = walk.closest[network.devices :].astype(np.int64), walk.counters.least_shortfall
        self._unpolished_moves, walk.counters.least_shortfall = 0, math.inf
        near = shortfall <= NEAR_MISS * (network.need > 0).sum()
        if near and (key := rows_of(counts).tobytes()) not in self._polished:
            self._polished.add(key)
            if offer_polished(network, counts, run):
                self._patience = PATIENCE * network.devices

    def _offer_best(self, run: Run) -> None:
        network, walk = self._network, self._walk
        counts = walk.best_capacity[network.devices :].astype(np.int64)
        cost, walk.counters.best_cost, self._unpolished_moves = walk.counters.best_cost, math.inf, 0
        if run.objective is not None and run.objective <= cost:
            return
        if offer_placement(network, counts, run, walk.best_share):
            self._patience = PATIENCE * network.devices
        else:
            self._patience, self._extra = 0, (self._extra + EXTRA_STEP) % EXTRA_LIMIT
