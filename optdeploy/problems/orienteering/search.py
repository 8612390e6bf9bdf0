"""Large-neighbourhood search under annealing: drop or force in some nodes, shorten, trim, refill."""

import math
from typing import NamedTuple

import numpy as np

from optdeploy.core.jit import inner_kernel, lean_kernel
from optdeploy.core.random import below, new_stream, uniform
from optdeploy.core.run import Run
from optdeploy.core.types import Floats, Ints
from optdeploy.problems.orienteering.graph import NEIGHBOURS, Graph
from optdeploy.routing.moves import (
    LENGTH,
    SIZE,
    Route,
    beside,
    cheapest_insertion,
    detour,
    from_depot,
    insert,
    keep,
    remove,
    restore,
    saving,
    shorten,
)
from optdeploy.routing.schedule import cooling

HOT, COLD = 1.0, 0.05  # temperatures, in mean scores
SLACK_WORTH = 0.5  # of unused length, as a share of the score that the route collects per length
STEPS_PER_NODE = 20  # in the first cycle
MOST_FILLS, MOST_INSERTIONS = 5, 40  # per step and per fill, so that even the first step is short
SCORE, BEST_SCORE, BEST_SIZE = range(3)  # in State.tally


class State(NamedTuple):
    scores: Floats
    budget: float
    stream: Ints
    tally: Floats
    best: Ints
    appeal: Floats  # each node's score as this step sees it: blurred, and biased towards the change made
    candidates: Ints
    extra: Floats  # the detour of each candidate
    after: Ints  # and the node that it would follow


def anneal(graph: Graph, run: Run, iterations: int | None = None) -> None:
    count, scores = len(graph.scores), graph.scores
    route = Route.at_depot(graph.near, matrix=graph.matrix)
    (best, candidates, after), (appeal, extra) = np.zeros((3, count), np.int64), np.zeros((2, count))
    tally = np.array([scores[0], scores[0], 1])
    state = State(scores, graph.budget, new_stream(run.rng), tally, best, appeal, candidates, extra, after)
    typical, offered = scores[1:].sum() / max(np.count_nonzero(scores[1:]), 1), scores[0]
    reached, before_cycle = 0.0, offered
    for block, progress in cooling(run, iterations, STEPS_PER_NODE * count, 200):
        if progress < reached:
            if offered == before_cycle:  # heat alone seldom moves a route to another part of the map
                route, tally[SCORE] = Route.at_depot(graph.near, matrix=graph.matrix), scores[0]
            before_cycle = offered
        reached = progress
        for steps in run.slices(block):
            _search(route, state, steps, typical * HOT * (COLD / HOT) ** progress)
            if tally[BEST_SCORE] > offered:
                offered = tally[BEST_SCORE]
                run.offer(graph.solution(from_depot(best[: int(tally[BEST_SIZE])])))


@lean_kernel
def _search(route: Route, state: State, steps: int, temperature: float) -> None:
    tally = state.tally
    for _ in range(steps):
        length = route.lengths[LENGTH]
        _disturb(route, state)
        shorten(route)
        while route.lengths[LENGTH] > state.budget and route.counts[SIZE] > 1:
            remove(route, _least_rewarding(route, state))
            shorten(route)
        for _ in range(MOST_FILLS):
            if not _fill(route, state):
                break
            shorten(route)
        score = 0.0
        for index in range(route.counts[SIZE]):
            score += state.scores[route.order[index]]
        if score > tally[BEST_SCORE]:
            tally[BEST_SCORE], tally[BEST_SIZE] = score, route.counts[SIZE]
            for index in range(route.counts[SIZE]):
                state.best[index] = route.order[index]
        price = SLACK_WORTH * tally[BEST_SCORE] / max(state.budget, 1e-100)
        gain = score - tally[SCORE] + price * (length - route.lengths[LENGTH])
        if gain >= temperature * math.log(1 - uniform(state.stream)):
            tally[SCORE] = score
            keep(route)
        else:
            restore(route)


@inner_kernel
def _disturb(route: Route, state: State) -> None:
    """Remove a stretch of the route, or force in nodes that lie together, or both."""
    stream, count = state.stream, len(state.scores)
    blur = 0.5 * uniform(stream)
    for node in range(count):
        state.appeal[node] = state.scores[node] * (1 + blur * (2 * uniform(stream) - 1))
    kind, bias = below(stream, 3), 1e3 if below(stream, 2) else 1.0
    if kind != 0:
        node = route.order[below(stream, route.counts[SIZE])]
        for _ in range(_some(stream, route.counts[SIZE] // 3)):
            following = beside(route, node, 1)
            if node != 0:
                remove(route, node)
                state.appeal[node] /= bias
            node = following
    if kind != 1:
        centre = below(stream, count)
        for _ in range(8):
            centre = centre if route.position[centre] < 0 else below(stream, count)
        for rank in range(_some(stream, route.near.shape[1])):
            node = route.near[centre, rank - 1] if rank else centre
            if route.position[node] < 0:
                insert(route, node, cheapest_insertion(route, node)[1])
                state.appeal[node] *= 1e3


@inner_kernel
def _some(stream: Ints, most: int) -> int:
    """From 1 to about `most`, usually few."""
    return int((most + 1.0) ** (uniform(stream) ** 1.5))


@inner_kernel
def _least_rewarding(route: Route, state: State) -> int:
    worst, most = 0, -np.inf
    for index in range(route.counts[SIZE]):
        node = route.order[index]
        relief = (saving(route, node) + 1e-6 * state.budget) / (state.appeal[node] + 1e-100)
        if node != 0 and relief > most:
            worst, most = node, relief
    return worst


@inner_kernel
def _fill(route: Route, state: State) -> bool:
    """Insert the nodes that fit, by their appeal per detour. Returns whether there were any."""
    count, size = 0, route.counts[SIZE]
    for node in range(len(state.scores)):
        if route.position[node] < 0 and state.scores[node] > 0:
            state.extra[node], state.after[node] = _near_insertion(route, node)
            if route.lengths[LENGTH] + state.extra[node] <= state.budget:
                state.candidates[count] = node
                count += 1
    while True:
        chosen, least = -1, np.inf
        for index in range(count):
            node = state.candidates[index]
            fits = route.lengths[LENGTH] + state.extra[node] <= state.budget
            if fits and state.extra[node] < least * state.appeal[node]:
                chosen, least = index, state.extra[node] / state.appeal[node]
        if chosen < 0 or route.counts[SIZE] == size + MOST_INSERTIONS:
            return route.counts[SIZE] > size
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
    """The cheapest insertion beside one of the three nearest nodes on the route."""
    if route.counts[SIZE] < NEIGHBOURS // 2:
        return cheapest_insertion(route, node)
    least, after, tried = np.inf, 0, 0
    for rank in range(route.near.shape[1]):
        other = route.near[node, rank]
        if route.position[other] >= 0:
            for a, b in ((beside(route, other, -1), other), (other, beside(route, other, 1))):
                if detour(route, node, a, b) < least:
                    least, after = detour(route, node, a, b), a
            tried += 1
            if tried == 3:
                break
    return least, after
