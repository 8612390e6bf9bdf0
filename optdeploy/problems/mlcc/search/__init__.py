"""Anneals the placement on time shares, and schedules each better one that it finds."""

import math
from contextlib import suppress

import numpy as np

from optdeploy.core import Floats, Ints, Run, Solution, Stopped, seconds_for
from optdeploy.geometry import rows_of
from ..arrays import Network
from .annealing import anneal, build, new_walk, place
from .cores import Cores
from .flow import new_flow
from .packing import packed
from .polish import polished
from .scheduler import follow_shares, schedule_placement, schedule_work, slot_watts

ROUND = 4000  # moves between two looks at the best placement, since scheduling one costs far more than a move
PATIENCE = 1000  # moves per device without success, before a new start
CORE_PATIENCE = 40  # likewise on a core, where a start keeps the best placement and so loses little
OFFER_SPACING = 5  # times what an offer takes, between two of them, so that most of the time goes to moves
LAST_OFFER = 1.25  # times what an offer takes, which is kept for it at the end of a run
# Spare slots per device, taken in turn by the starts. More are easier to schedule, and may cost a charger.
MARGINS = (1.0, 0.0, 0.5, 2.0)
# Each placement that cannot be scheduled adds this step to the margin, which wraps round at the limit.
EXTRA_STEP, EXTRA_LIMIT = 0.5, 8
POLISH_AFTER = 100  # moves per device without success, before the closest miss is polished
NEAR_MISS = 0.01  # of all the needs. The polish gains a few watts, so it cannot mend more
POLISH_MARGIN, PACKED_MARGIN = 1.5, 2.0  # spare slots, for what rounding the shares to slots loses
MOST_POLISHED = 20_000  # arcs, since the polish solves an LP for each move
MOST_BALANCED = 20_000  # arcs of a placement, past which more margin mends a miss sooner than an LP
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
    return (solution := scheduled(network, counts, run, shares)) is not None and run.offer(solution)


def scheduled(network: Network, counts: Ints, run: Run, shares: Floats | None = None) -> Solution | None:
    """Schedule so many chargers at each spot, by the network's `shares` if they do."""
    rows, beams = rows_of(counts), None
    placement = network.placed(rows)
    if shares is not None:
        # Chargers on one spot take equal parts of its shares.
        sharing = np.r_[np.ones(network.devices), counts[rows]][placement.source]
        beams = follow_shares(placement, shares[network.arcs_at(rows)] / sharing, run)
    if beams is None and (shares is None or len(placement.source) <= MOST_BALANCED):
        with suppress(Stopped):
            beams = schedule_placement(placement, run.limited(share=SCHEDULING_SHARE)).beams
    return None if beams is None else placement.solution(beams)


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
    """A walk that can be continued, and that starts again when it is stuck.

    Each start works on the spots `_rows` of the network, which make up `_part`. A large network has `_cores`.
    """

    def __init__(self, network: Network, rng: np.random.Generator, given: Ints | None = None) -> None:
        """It begins with the chargers that are `given` on each spot, unless its own first ones cost less."""
        self._network, self._rng, self._given = network, rng, given
        self._cores: Cores | None = None
        self._counts = network.spots.fixed  # of the last placement that left no device short
        self._starts = 0
        self._extra = 0.0  # margin that grows with every placement that could not be scheduled
        self._patience = self._unpolished_moves = 0
        self._polished: set[bytes] = set()
        self._offered_at = 0.0
        self._offer_seconds = seconds_for(schedule_work(network.devices, network.slots))

    def another(self, rng: np.random.Generator) -> "Search":
        return Search(self._network, rng, self._given)

    def advance(self, run: Run, steps: int | None = None) -> None:
        left, least_saving = math.inf if steps is None else steps, saving(run, self._network)
        while left > 0 and not run.stopped:
            # The walk pauses in time for its best placement to be scheduled and checked.
            early = run.limited(run.remaining - LAST_OFFER * self._offer_seconds)
            is_first = not self._starts and run.objective is None
            if self._patience <= 0 and not self._restart(run, early):
                return
            # A small first placement is offered at once, so that even a short run has a solution.
            size = 1 if is_first and not self._cores else int(min(ROUND, left))
            counters, last_best = self._walk.counters, self._walk.counters.best_cost
            if run.objective is not None:
                counters.cutoff = min(counters.cutoff, run.objective - least_saving)
            is_early = bool(early.remaining)
            for part in (early if is_early else run).slices(size):
                anneal(self._arcs, self._flow, self._walk, part, least_saving)
            left, self._patience = left - size, self._patience - size
            if counters.best_cost < last_best:
                self._renew_patience()
            if counters.best_cost < math.inf:
                is_last = self._patience <= 0 or (is_early and not early.remaining)
                if steps is not None or is_last or self._is_worth_offering(counters.best_cost, run):
                    self._offer_best(run)
            elif (moves := self._unpolished_moves + size) < POLISH_AFTER * self._network.devices:
                self._unpolished_moves = moves
            else:
                self._polish(run)

    def _is_worth_offering(self, cost: float, run: Run) -> bool:
        if not self._cores or cost <= (run.bound or 0):
            return True
        if run.objective is None and run.remaining < LAST_OFFER * self._offer_seconds:
            return True
        waited = run.record.seconds - self._offered_at
        return min(waited / OFFER_SPACING, run.remaining / (2 * LAST_OFFER)) >= self._offer_seconds

    def _renew_patience(self) -> None:
        self._patience = (CORE_PATIENCE if self._cores else PATIENCE) * self._network.devices

    def _restart(self, run: Run, early: Run) -> bool:
        """Returns whether there was time for it."""
        network = self._network
        if not self._starts:
            self._cores = Cores.of(network, early)
        if not self._build(run, keeps=bool(self._cores)):
            return False
        if not (self._starts or self._given is None or self._take_given(self._given, run)):
            return False
        self._starts += 1
        self._renew_patience()
        return True

    def _take_given(self, given: Ints, run: Run) -> bool:
        """In place of the first placement, unless that is cheaper. Returns whether there was time for it."""
        own, cost = self._walk.counters.cost, self._network.spots.cost @ given
        if cost > own:
            return True
        self._counts = given
        has_time, is_feasible = (
            self._build(run, keeps=True),
            run.objective is not None and run.objective <= cost,
        )
        if has_time and not is_feasible and self._walk.counters.cost > own:  # it lacked too many chargers
            self._counts = self._network.spots.fixed
            return self._build(run, keeps=False)
        return has_time

    def _build(self, run: Run, *, keeps: bool) -> bool:
        """A new placement, which may keep the last one's chargers. Returns whether there was time for it."""
        network = self._network
        if self._cores:
            self._rows, weight = self._cores.next(self._counts), self._cores.weight
            self._part, margin = network.at(self._rows), MARGINS[0]
        else:
            self._rows, weight = np.arange(len(network.spots)), np.ones(network.devices)
            self._part, margin = network, MARGINS[self._starts % len(MARGINS)]
        self._arcs, self._flow = new_flow(self._part, with_margin(self._part, margin + self._extra), weight)
        self._walk = new_walk(self._part, math.inf, self._rng)
        if keeps:
            kept = rows_of((self._counts - network.spots.fixed)[self._rows])
            place(self._arcs, self._flow, self._walk, network.devices + kept)
        order = self._rng.permutation(network.devices)
        while len(order := order[build(self._arcs, self._flow, self._walk, order) :]):
            if run.stopped:
                return False
        return True

    def _polish(self, run: Run) -> None:
        network, walk = self._network, self._walk
        counts, shortfall = self._on_all_spots(walk.closest), walk.counters.least_shortfall
        self._unpolished_moves, walk.counters.least_shortfall = 0, math.inf
        near = shortfall <= NEAR_MISS * (network.need > 0).sum()
        if near and (key := rows_of(counts).tobytes()) not in self._polished:
            self._polished.add(key)
            if offer_polished(network, counts, run):
                self._renew_patience()

    def _offer_best(self, run: Run) -> None:
        walk, began = self._walk, run.record.seconds
        cost, walk.counters.best_cost = walk.counters.best_cost, math.inf
        self._counts, self._unpolished_moves = self._on_all_spots(walk.best_capacity), 0
        if run.objective is not None and run.objective <= cost:
            return
        if offer_placement(self._part, self._counts[self._rows], run, walk.best_share):
            self._offered_at = run.record.seconds
            self._offer_seconds = self._offered_at - began
        else:
            self._patience, self._extra = 0, (self._extra + EXTRA_STEP) % EXTRA_LIMIT

    def _on_all_spots(self, capacity: Floats) -> Ints:
        counts = np.zeros(len(self._network.spots), np.int64)
        counts[self._rows] = capacity[self._network.devices :]
        return counts
