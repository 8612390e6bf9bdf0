"""Large-neighbourhood search under annealing: drop or force in some nodes, shorten, trim, refill."""

import math
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Floats, Ints, Run, new_stream, randint, uniform
from optdeploy.core.jit import counters, inline_kernel, inner_kernel, lean_kernel
from optdeploy.routing.moves import (
    Route,
    adopt,
    beside,
    cheapest_insertion,
    detour,
    distance,
    from_depot,
    insert,
    keep,
    remove,
    restore,
    saving,
    shorten,
)
from ..arrays import NEIGHBOURS, Nodes

HOT, COLD = 1.0, 0.05  # temperatures, in mean scores: losing a node is common at first, and rare at last
SLACK_WORTH = 0.5  # of unused length, as a share of the route's score per length, since not all can be used
BLOCK = 30_000  # steps times nodes, between two looks at the clock
MOST_FILLS, MOST_INSERTIONS = 5, 40  # per step and per fill, so that even the first step is short
INSERT_CLUSTER, REMOVE_SEGMENT, BOTH = range(3)  # the perturbations, which are equally likely
SEGMENT_ONE_IN = 3  # of the route's nodes, at most, are removed, so that a step keeps most of the route
MOST_NOISE = 0.5  # on the scores in one step, so that the greedy repair does not always choose alike
BIAS = 1e3  # on a changed node's score, large enough that the repair does not just undo the change
CENTRE_DRAWS = 8  # to find a node off the route, without keeping a list of them
SKEW = 1.5  # of the random sizes, towards small changes, which are cheap and more often accepted
ROUTE_NEIGHBOURS = 3  # beside which an insertion is tried, instead of along the whole route


class State(NamedTuple):
    """What the search holds beside its Route. Between steps that route is the kept one, within the budget."""

    scores: Floats
    budget: float
    pinned: int  # how many of the first nodes every route holds
    stream: Ints
    counters: Any  # the route's `score`; the `best_score`, and the `best_size` of the cycle in `best`
    best: Ints
    noisy_score: Floats  # as this step sees it: with noise, and biased towards the change made
    candidates: Ints  # lists the nodes that `_fill` may insert
    extra: Floats  # the detour of each candidate
    after: Ints  # and the node that it would follow


class Annealer:
    """Anneals one route, and offers the run each new best."""

    def __init__(self, nodes: Nodes, run: Run) -> None:
        self._nodes, self._run, count, scores = nodes, run, len(nodes.scores), nodes.scores
        self.route = Route.at_depot(nodes.near, matrix=nodes.matrix)
        (best, candidates, after), (noisy_score, extra) = np.zeros((3, count), np.int64), np.zeros((2, count))
        found = counters(score=scores[0], best_score=scores[0], best_size=1)
        self.stream = new_stream(run.rng)
        self._state = State(
            scores,
            nodes.budget,
            nodes.pinned,
            self.stream,
            found,
            best,
            noisy_score,
            candidates,
            extra,
            after,
        )
        self._typical = scores[1:].sum() / max(np.count_nonzero(scores[1:]), 1)
        self.best_score = float(scores[0])

    @property
    def best(self) -> Ints:
        return from_depot(self._state.best[: self._state.counters.best_size])

    def start_from(self, cycle: Ints, noise: float = 0.0) -> None:
        """Fit any cycle through the depot to the budget, with that share of noise on the scores."""
        scores = self._nodes.scores
        self._state.noisy_score[:] = scores * self._run.rng.uniform(1 - noise, 1 + noise, len(scores))
        _start(self.route, self._state, cycle)
        while _refit(self.route, self._state) and not self._run.stopped:
            pass
        self._offer()

    def advance(self, steps: int, progress: float) -> None:
        """`progress` runs from 0, which is hot, to 1."""
        # Blocks are counted and not timed, so that a run which a proof ends is repeatable.
        block = 1 + BLOCK // len(self._nodes.scores)
        for done in range(0, steps, block):
            if self._run.stopped:
                return
            temperature = self._typical * HOT * (COLD / HOT) ** progress
            _search(self.route, self._state, min(block, steps - done), temperature)
            self._offer()

    def _offer(self) -> None:
        if self._state.counters.best_score > self.best_score:
            self.best_score = float(self._state.counters.best_score)
            if self.best_score > (self._run.objective or 0):
                self._run.offer(self._nodes.solution(self.best))


@lean_kernel
def _start(route: Route, state: State, cycle: Ints) -> None:
    adopt(route, cycle)
    state.counters.score = -1


@lean_kernel
def _refit(route: Route, state: State) -> bool:
    """Returns whether that raised the score, in which case more may fit."""
    before, state.counters.score = state.counters.score, _fit(route, state)
    keep(route)
    return state.counters.score > before * (1 + 1e-12)


@lean_kernel
def _search(route: Route, state: State, steps: int, temperature: float) -> None:
    found = state.counters
    for _ in range(steps):
        length = route.counters.length
        _perturb(route, state)
        score = _fit(route, state)
        price = SLACK_WORTH * found.best_score / max(state.budget, 1e-100)
        gain = score - found.score + price * (length - route.counters.length)
        if gain >= temperature * math.log(1 - uniform(state.stream)):
            found.score = score
            keep(route)
        else:
            restore(route)


@inner_kernel
def _fit(route: Route, state: State) -> float:
    """Shorten, trim to the budget and fill. Returns the score."""
    if state.pinned > 1:
        _pin_ends(route)
    shorten(route)
    while route.counters.length > state.budget and route.counters.nodes > state.pinned:
        remove(route, _least_rewarding(route, state))
        shorten(route)
    for _ in range(MOST_FILLS):
        if not _fill(route, state):
            break
        shorten(route)
    score, found = 0.0, state.counters
    for index in range(route.counters.nodes):
        score += state.scores[route.order[index]]
    if score > found.best_score:
        found.best_score, found.best_size = score, route.counters.nodes
        for index in range(route.counters.nodes):
            state.best[index] = route.order[index]
    return score


@inner_kernel
def _pin_ends(route: Route) -> None:
    """Put the start and the end, nodes 1 and 2, on either side of the depot."""
    after, before = beside(route, 0, 1), beside(route, 0, -1)
    if after + before == 3 and after * before == 2:
        return
    for node in (1, 2):
        if route.position[node] >= 0:
            remove(route, node)
    after, before = beside(route, 0, 1), beside(route, 0, -1)
    forth, back = (
        distance(route, 1, after) + distance(route, 2, before),
        distance(route, 2, after) + distance(route, 1, before),
    )
    insert(route, 1 if forth <= back else 2, 0)
    insert(route, 2 if forth <= back else 1, beside(route, 0, -1))


@inner_kernel
def _perturb(route: Route, state: State) -> None:
    stream = state.stream
    noise = MOST_NOISE * uniform(stream)
    for node in range(len(state.scores)):
        state.noisy_score[node] = state.scores[node] * (1 + noise * (2 * uniform(stream) - 1))
    kind, bias = randint(stream, BOTH + 1), BIAS if randint(stream, 2) else 1.0
    if kind != INSERT_CLUSTER:
        _remove_segment(route, state, bias)
    if kind != REMOVE_SEGMENT:
        _insert_cluster(route, state)


@inline_kernel
def _remove_segment(route: Route, state: State, bias: float) -> None:
    node = route.order[randint(state.stream, route.counters.nodes)]
    for _ in range(_random_size(state.stream, route.counters.nodes // SEGMENT_ONE_IN)):
        following = beside(route, node, 1)
        if node >= state.pinned:
            remove(route, node)
            state.noisy_score[node] /= bias
        node = following


@inline_kernel
def _insert_cluster(route: Route, state: State) -> None:
    """Force in a node and its nearest neighbours, whatever the budget."""
    stream, count = state.stream, len(state.scores)
    centre = randint(stream, count)
    for _ in range(CENTRE_DRAWS):
        centre = centre if route.position[centre] < 0 else randint(stream, count)
    for rank in range(_random_size(stream, route.near.shape[1])):
        node = route.near[centre, rank - 1] if rank else centre
        if route.position[node] < 0:
            insert(route, node, cheapest_insertion(route, node)[1])
            state.noisy_score[node] *= BIAS


@inner_kernel
def _random_size(stream: Ints, most: int) -> int:
    """From 1 to about `most`, usually few."""
    return int((most + 1.0) ** (uniform(stream) ** SKEW))


@inner_kernel
def _least_rewarding(route: Route, state: State) -> int:
    worst, most = 0, -np.inf
    for index in range(route.counters.nodes):
        node = route.order[index]
        saved_per_score = (saving(route, node) + 1e-6 * state.budget) / (state.noisy_score[node] + 1e-100)
        if node >= state.pinned and saved_per_score > most:
            worst, most = node, saved_per_score
    return worst


@inner_kernel
def _fill(route: Route, state: State) -> bool:
    """Insert the nodes that fit, by their noisy score per detour. Returns whether there were any."""
    count, size = 0, route.counters.nodes
    for node in range(len(state.scores)):
        if route.position[node] < 0 and state.scores[node] > 0:
            state.extra[node], state.after[node] = _near_insertion(route, node)
            if route.counters.length + state.extra[node] <= state.budget:
                state.candidates[count] = node
                count += 1
    while True:
        chosen, least = -1, np.inf
        for index in range(count):
            node = state.candidates[index]
            fits = route.counters.length + state.extra[node] <= state.budget
            if fits and state.extra[node] < least * state.noisy_score[node]:
                chosen, least = index, state.extra[node] / state.noisy_score[node]
        if chosen < 0 or route.counters.nodes == size + MOST_INSERTIONS:
            return route.counters.nodes > size
        new, count = state.candidates[chosen], count - 1
        state.candidates[chosen] = state.candidates[count]
        before, following = state.after[new], beside(route, state.after[new], 1)
        insert(route, new, before)
        for index in range(count):
            node = state.candidates[index]
            if state.after[node] == before:
                state.extra[node], state.after[node] = _near_insertion(route, node)
            for a, b in ((before, new), (new, following)):
                if detour(route, node, a, b) < state.extra[node]:
                    state.extra[node], state.after[node] = detour(route, node, a, b), a


@inner_kernel
def _near_insertion(route: Route, node: int) -> tuple[float, int]:
    """The cheapest insertion beside one of the nearest nodes on the route."""
    if route.counters.nodes < NEIGHBOURS // 2:
        return cheapest_insertion(route, node)
    least, after, tried = np.inf, 0, 0
    for rank in range(route.near.shape[1]):
        other = route.near[node, rank]
        if route.position[other] >= 0:
            for a, b in ((beside(route, other, -1), other), (other, beside(route, other, 1))):
                if detour(route, node, a, b) < least:
                    least, after = detour(route, node, a, b), a
            tried += 1
            if tried == ROUTE_NEIGHBOURS:
                break
    return least, after
