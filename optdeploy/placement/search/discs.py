"""Anneals the centres of discs under a range rule. A small shift only concerns the points near the edge."""

import math
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import (
    Area,
    Floats,
    Ints,
    counters,
    inline_kernel,
    inner_kernel,
    lean_kernel,
    new_stream,
    randint,
    uniform,
)
from optdeploy.geometry import TOLERANCE, Spots, horizontal_radii, middles
from optdeploy.geometry.buckets import square_side
from optdeploy.geometry.plane import inside
from ..domain import Domain
from ..model import Model

POINTS_PER_SQUARE = 3  # on average. Smaller squares follow an edge more closely, and there are more lines
FACTS = 5  # about each point. A disc holds it up to the squared distance LIMIT: its RADIUS, with a tolerance
X, Y, LIMIT, WEIGHT, RADIUS = range(FACTS)
TRIALS = 12  # positions in one shift, which take about as long as finding its points
# The share of them that put the edge through two points. On a lattice the best positions have many points on
# the edge, and chance would never find them.
CROSSINGS = 0.7
SPREAD = 0.7  # of a shift's stride about the usual one, as a share of it
RELOCATE = 0.01  # the share of the moves that take a disc elsewhere. They are slow, and most fail
DRAWS = 50  # of a random point, to find one that is short
SETTLING = 1.0, 0.3  # of the radius: the strides of the shifts before a relocation is judged


class Points(NamedTuple):
    """The points that can add to the weight, sorted by squares, so that a line of squares is one slice."""

    facts: Floats
    need: Ints
    start: Ints  # of each square, by line. Each line has one more, for its end
    corner: tuple[float, float]
    side: float
    radii: tuple[float, float]  # the least and the largest
    box: Area  # of the ground

    @classmethod
    def of(cls, model: Model) -> "Points | None":
        """None if there are none."""
        reach = model.targets_by_type[0]
        weight = model.row_weights
        # Half the tolerance, so that rounding cannot set the checker against the search.
        longest = reach.radius_of() + TOLERANCE / 2
        limit, radius = horizontal_radii(longest, reach.drop) ** 2, reach.horizontal_radii
        rows = np.flatnonzero((weight > 0) & (reach.nearest(None) <= longest))
        if not len(xy := reach.points[rows]):
            return None
        low, high = xy.min(axis=0), xy.max(axis=0)
        side = square_side((*low, *high), math.ceil(len(xy) / POINTS_PER_SQUARE))
        across, line = ((xy - low) / side).astype(np.int64).T
        width = across.max() + 2
        order = np.argsort(square := line * width + across, kind="stable")
        start = np.searchsorted(square[order], np.arange((line.max() + 1) * width)).reshape(-1, width)
        rows, radii = rows[order], (float(radius[rows].min()), math.sqrt(limit[rows].max()))
        facts = np.array([each[rows] for each in (*reach.points.T, limit, weight, radius)])
        need, box = model.need[model.rows][rows].astype(np.int64), reach.ground.box
        return cls(facts, need, start.astype(np.uint32), (low[0], low[1]), side, radii, box)


class Discs(NamedTuple):
    """One thread's state. `lack` is each point's need less the discs that hold it."""

    lack: Ints
    near: Ints  # lists the points that the move in hand concerns
    decided: Floats  # the facts of those among them that are served only if the moving disc holds them
    stream: Ints
    counters: Any  # the weight that is `served`

    @classmethod
    def of(cls, points: Points, stream: Ints) -> "Discs":
        """Without any disc."""
        near, decided = np.zeros(len(points.need), np.uint32), np.zeros_like(points.facts)
        return cls(points.need.copy(), near, decided, stream, counters(served=0.0))


class Cooling(NamedTuple):
    """The temperature falls geometrically over so many `moves`. Strides shrink with its square root."""

    hot: float
    cold: float
    moves: int
    first_stride: float  # in radii


class DiscLayout:
    """The discs of one thread, by their centres."""

    def __init__(self, model: Model, points: Points, rng: np.random.Generator) -> None:
        self._model, self._points = model, points._replace(facts=points.facts.copy())
        self.weight = self._points.facts[WEIGHT]
        self.state, self.devices = Discs.of(points, new_stream(rng)), np.zeros((0, 2))
        (self.least_cost,), self.budget = model.spending(model.prices)

    @property
    def costs(self) -> Floats:
        return np.full(len(self.devices), self.least_cost)

    def nearest_to(self, spots: Spots) -> Floats:
        return spots.xy

    def move_to(self, devices: Any) -> None:
        self.devices = np.array(devices, float, order="C")
        self.state.lack[:], self.state.counters.served = self._points.need, 0.0
        switch_on(self._points, self.state, self.devices)

    def add_devices(self, rng: np.random.Generator) -> None:
        """At points that are short, as far as the budget goes."""
        if (spare := self.budget / self.least_cost + 1e-6 - len(self.devices)) >= 1:
            short = rng.permutation(np.flatnonzero(self.state.lack > 0))
            xy = self._points.facts[[X, Y]].T[short[: int(min(spare, len(short)))]]
            self.move_to(np.vstack([self.devices, self._model.reach.ground.nearest(xy)]))

    def anneal(self, cooling: Cooling, first: int, last: int) -> None:
        anneal_discs(self._points, self.state, self.devices, cooling, first, last)

    def losses(self) -> Floats:
        """The weight that each disc alone serves."""
        _losses(self._points, self.state, self.devices, losses := np.zeros(len(self.devices)))
        return losses

    def reweigh(self, weight: Floats) -> None:
        self.weight[:] = weight

    def placed(self, devices: Any) -> Spots:
        """Each where its points have the most margin."""
        model, ground = self._model, self._model.reach.ground
        found = model.coefficients_on(Domain.of_spots(ground, Spots.at(ground.nearest(devices))))
        return middles(model.targets_by_type[0], found.columns.spots, found.pairs.matrix())


@lean_kernel
def anneal_discs(points: Points, discs: Discs, xy: Floats, cooling: Cooling, first: int, last: int) -> None:
    """Make those of the cooling's moves. The discs at `xy` take turns, and all others stay."""
    for move in range(first, last):
        cooled = (cooling.cold / cooling.hot) ** (move / cooling.moves)
        centre, temperature = xy[move % len(xy)], cooling.hot * cooled
        if uniform(discs.stream) < RELOCATE:
            _relocate(points, discs, centre, temperature)
        else:
            stride = cooling.first_stride * math.sqrt(cooled) * (1 + SPREAD * (2 * uniform(discs.stream) - 1))
            _shift(points, discs, centre, min(stride, 1.0) * points.radii[1], temperature)


@lean_kernel
def switch_on(points: Points, discs: Discs, xy: Floats) -> None:
    for disc in range(len(xy)):
        _switch(points, discs, xy[disc, 0], xy[disc, 1], 1)


@lean_kernel
def _losses(points: Points, discs: Discs, xy: Floats, losses: Floats) -> None:
    for disc in range(len(xy)):
        _switch(points, discs, xy[disc, 0], xy[disc, 1], -1)
        before = discs.counters.served
        _switch(points, discs, xy[disc, 0], xy[disc, 1], 1)
        losses[disc] = discs.counters.served - before


@inner_kernel
def _switch(points: Points, discs: Discs, x: float, y: float, change: int) -> None:
    """Add a disc or, with a `change` of -1, remove one."""
    gain = 0.0
    for row in discs.near[: _gather(points, discs.near, x, y, points.radii[1], 0.0)]:
        before = discs.lack[row]
        discs.lack[row] = after = before - change * _holds(points.facts, row, x, y)
        gain += points.facts[WEIGHT, row] * (np.int64(after <= 0) - np.int64(before <= 0))
    discs.counters.served += gain


@inner_kernel
def _relocate(points: Points, discs: Discs, centre: Floats, temperature: float) -> None:
    """Try the disc near a point that is short."""
    for _ in range(DRAWS):
        row = randint(discs.stream, len(discs.lack))
        if discs.lack[row] > 0:
            break
    x, y, before = centre[0], centre[1], discs.counters.served
    _jump(points, discs, centre, points.facts[X, row], points.facts[Y, row])
    for share in SETTLING:
        _shift(points, discs, centre, share * points.facts[RADIUS, row], temperature)
    if discs.counters.served < before + temperature * np.log(uniform(discs.stream)):
        _jump(points, discs, centre, x, y)


@inner_kernel
def _jump(points: Points, discs: Discs, centre: Floats, x: float, y: float) -> None:
    _switch(points, discs, centre[0], centre[1], -1)
    centre[0], centre[1] = inside(points.box, x, y)
    _switch(points, discs, centre[0], centre[1], 1)


@inner_kernel
def _shift(points: Points, discs: Discs, centre: Floats, stride: float, temperature: float) -> None:
    """Try several positions within the stride, each judged by the few points that this disc decides."""
    facts, lack, decided, stream = points.facts, discs.lack, discs.decided, discs.stream
    x, y = new_x, new_y = centre[0], centre[1]
    near = discs.near[: _gather(points, discs.near, x, y, stride, stride)]
    count = 0
    for row in near:
        for fact in range(FACTS):
            decided[fact, count] = facts[fact, row]
        count += lack[row] + _holds(facts, row, x, y) == 1
    before = held = _weight_held(decided, count, x, y)
    least = held + temperature * np.log(uniform(stream))
    for _ in range(TRIALS):
        if count > 1 and uniform(stream) < CROSSINGS:
            u, v = _crossing(decided, randint(stream, count), randint(stream, count), x, y)
        else:
            u, v = x + stride * (2 * uniform(stream) - 1), y + stride * (2 * uniform(stream) - 1)
        u, v = inside(points.box, u, v)
        if (u - x) ** 2 + (v - y) ** 2 > stride**2:
            continue
        weight = _weight_held(decided, count, u, v)
        if weight >= least:
            new_x, new_y, held = u, v, weight
            least = held + temperature * np.log(uniform(stream))
    if new_x != x or new_y != y:
        for row in near:
            lack[row] += np.int64(_holds(facts, row, x, y)) - np.int64(_holds(facts, row, new_x, new_y))
        centre[0], centre[1] = new_x, new_y
        discs.counters.served += held - before


@inline_kernel
def _holds(facts: Floats, row: int, x: float, y: float) -> bool:
    return (facts[X, row] - x) ** 2 + (facts[Y, row] - y) ** 2 <= facts[LIMIT, row]


@inline_kernel
def _weight_held(facts: Floats, count: int, x: float, y: float) -> float:
    weight = 0.0
    for row in range(count):
        weight += facts[WEIGHT, row] * _holds(facts, row, x, y)
    return weight


@inline_kernel
def _crossing(facts: Floats, one: int, other: int, x: float, y: float) -> tuple[float, float]:
    """Of the circles round two points, on the side of (x, y). If they do not meet, any position."""
    dx, dy = facts[X, other] - facts[X, one], facts[Y, other] - facts[Y, one]
    scale, own = 1 / (dx * dx + dy * dy + 1e-300), facts[RADIUS, one] ** 2
    along = 0.5 + 0.5 * (own - facts[RADIUS, other] ** 2) * scale
    aside = math.sqrt(max(own * scale - along * along, 0.0))
    aside = math.copysign(aside, dx * (y - facts[Y, one]) - dy * (x - facts[X, one]))
    return facts[X, one] + along * dx - aside * dy, facts[Y, one] + along * dy + aside * dx


@inline_kernel
def _gather(points: Points, near: Ints, x: float, y: float, inwards: float, outwards: float) -> int:
    """List and count the points up to so far inside or outside the edge of a disc, and a few more."""
    start, facts, per_side, count = points.start, points.facts, 1 / points.side, 0
    inner, outer = max(points.radii[0] - inwards - TOLERANCE, 0.0), points.radii[1] + outwards + TOLERANCE
    below, above = 2 * outer * (inwards + TOLERANCE), 2 * outer * (outwards + TOLERANCE)  # squared
    across, up = (x - points.corner[0]) * per_side, (y - points.corner[1]) * per_side
    small, large, last = inner * per_side, outer * per_side, start.shape[1] - 1.0
    for line in range(int(max(up - large, 0.0)), int(min(up + large + 1, len(start)))):
        aside = abs(line + 0.5 - up)
        wide = math.sqrt(max(large**2 - max(aside - 0.5, 0.0) ** 2, 0.0))
        narrow = math.sqrt(max(small**2 - (aside + 0.5) ** 2, 0.0))
        left = start[line, int(min(max(across - wide, 0.0), last))]
        right = start[line, int(min(max(across + wide + 1, 0.0), last))]
        # The squares from `gap` up to `beyond` lie wholly within the inner circle.
        gap = min(right, start[line, int(min(max(across - narrow + 1, 0.0), last))])
        beyond = max(gap, start[line, int(min(max(across + narrow, 0.0), last))])
        for first, end in ((left, gap), (beyond, right)):
            for row in range(first, end):
                excess = (facts[X, row] - x) ** 2 + (facts[Y, row] - y) ** 2 - facts[LIMIT, row]
                near[count] = row
                count += (excess >= -below) & (excess <= above)
    return count
