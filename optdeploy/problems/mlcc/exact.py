"""`exact` and `auto`: ever tighter models for the bound, and a real schedule for what they choose."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated

import numpy as np
from pydantic import Field

from optdeploy.core.errors import Infeasible, listing
from optdeploy.core.instance import Instance
from optdeploy.core.run import OutOfTime, Run
from optdeploy.core.settings import Iterations
from optdeploy.core.types import Floats, Ints
from optdeploy.exact.process import prepare
from optdeploy.exact.solve import solve_lp, solve_milp
from optdeploy.geometry.spots import Spots
from optdeploy.problems.mlcc import candidates
from optdeploy.problems.mlcc.network import Network
from optdeploy.problems.mlcc.parameters import Parameters
from optdeploy.problems.mlcc.scheduler import is_small
from optdeploy.problems.mlcc.search import (
    SMALL_LP,
    Search,
    offer_placement,
    prove_by_lp,
    start,
    with_margin,
)

LARGEST_MODEL = 300_000  # arcs times periods, of a model that is built unasked
FIRST_SPLITS = 3  # of the whole area into cells
MOST_SPLITS = 40

Periods = Annotated[
    Annotated[int, Field(ge=1)] | None,
    Field(description="solve only the model with this many periods of whole slots (at most one per slot)"),
]


def exact(instance: Instance[Parameters], run: Run, *, periods: Periods = None) -> None:
    """Solve the time-share model for a bound, and schedule the chargers that it chooses."""
    prepare()
    network = candidates.search_network(instance, run)
    start(network, run)
    if periods is None:
        _prove(instance, network, run)
    elif stated := candidates.stated_network(instance):
        _solve(instance, stated, stated, run, periods=min(periods, stated.slots))
    else:
        relaxed, widest = candidates.relaxed_network(instance, run), candidates.widest_network(instance, run)
        _solve(instance, relaxed, widest, run, periods=min(periods, relaxed.slots))


def auto(instance: Instance[Parameters], run: Run, *, iterations: Iterations = None) -> None:
    """Search and bound together; the time-share model proves small instances."""
    prepare()
    network = candidates.search_network(instance, run)
    first = start(network, run, iterations)
    if iterations is not None:
        first.advance(run, iterations)
        if not run.stopped and len(network.source) <= LARGEST_MODEL:
            prove_by_lp(candidates.relaxed_network(instance, run), run)
    elif run.threads > 1:
        others = [Search(network, rng).advance for rng in run.rng.spawn(run.threads - 2)]
        run.together(first.advance, lambda part: _prove_then_search(instance, network, part), *others)
    else:
        with suppress(OutOfTime):
            first.advance(run.limited(share=0.3), 100 * network.devices)
        with suppress(OutOfTime):
            _prove(instance, network, run.limited(share=0.5))
        first.advance(run)


def _prove_then_search(instance: Instance[Parameters], network: Network, run: Run) -> None:
    with suppress(OutOfTime):
        _prove(instance, network, run)
    Search(network, run.rng).advance(run)


def _prove(instance: Instance[Parameters], network: Network, run: Run) -> None:
    """Work through the models, cheapest first, until one closes the gap."""
    run.checkpoint()
    relaxed, stated = candidates.relaxed_network(instance, run), candidates.stated_network(instance)
    if len(relaxed.source) > LARGEST_MODEL:
        run.note("the model is too large to build, so the bound is that of the energy balance")
        return
    if len(relaxed.source) > SMALL_LP // 4:
        prove_by_lp(relaxed, run)
    widest = candidates.widest_network(instance, run)
    _solve(instance, relaxed, widest, run)
    real = stated if stated and len(stated.source) <= LARGEST_MODEL else network
    if real is stated and is_small(stated):
        _solve(instance, stated, stated, run, periods=stated.slots)
        return
    # The chosen chargers could not be scheduled. Look for others with time to spare, then raise the bound.
    for slots in (1.0, 4.0):
        with suppress(OutOfTime):
            margin = with_margin(real, slots) - real.need
            _solve(instance, real, real, run.limited(share=0.2), margin=margin, bounds=False)
    if stated is None:
        if is_small(relaxed):
            _solve(instance, relaxed, widest, run, periods=relaxed.slots)
            _solve(instance, network, network, run, periods=network.slots, bounds=False)
        _refine_cells(instance, run)
    elif real is stated:
        _solve(instance, stated, stated, run)
        for periods in _doublings(stated):
            _solve(instance, stated, stated, run, periods=periods)


def _doublings(network: Network) -> Iterator[int]:
    periods = 1
    while periods * len(network.source) <= LARGEST_MODEL:
        yield periods
        if periods == network.slots:
            return
        periods = min(4 * periods, network.slots)


def _refine_cells(instance: Instance[Parameters], run: Run) -> None:
    """For the whole plane: let cells act from their nearest points, and split those that the model uses."""
    low, high = np.array([instance.area[:2]]), np.array([instance.area[2:]])
    centres, halves = (low + high) / 2, (high - low) / 2 + np.spacing(np.abs(low + high))
    for _ in range(FIRST_SPLITS):
        centres, halves = candidates.split_cells(centres, halves, np.arange(len(centres)))
    while len((cells := candidates.cell_network(instance, centres, halves)).source) <= LARGEST_MODEL:
        counts = _solve(
            instance, cells, Network.of(instance, Spots.at(instance.region.nearest(centres))), run
        )
        if counts is None:
            return
        finest = np.maximum((high - low).max() / 2**MOST_SPLITS, 16 * np.spacing(np.abs(centres)).max(axis=1))
        coarse = halves.max(axis=1) > finest
        if not len(used := np.flatnonzero(coarse & (counts > 0))):
            return
        centres, halves = candidates.split_cells(centres, halves, used)


def _solve(
    instance: Instance[Parameters],
    network: Network,
    real: Network,
    run: Run,
    *,
    periods: int | None = None,
    margin: Floats | float = 0.0,
    bounds: bool = True,
) -> Ints | None:
    """Look for a placement cheaper than the best, and schedule it on `real`, which has the same spots.

    With `bounds`, the model is a relaxation of the instance. Returns its best counts, if it has any.
    """
    from optdeploy.exact.modelling import Compiled
    from optdeploy.problems.mlcc.model import placement_model

    run.checkpoint()
    model = Compiled.of(placement_model(network, periods, run, margin))
    best = run.objective

    def take(values: Floats) -> None:
        counts = np.round(values[model.blocks["x"]]).astype(np.int64)
        if run.objective is not None and run.objective <= network.spots.cost @ counts:
            return
        if periods == network.slots and network is real:
            lit = np.round(values[model.blocks["beam"]]).reshape(network.slots, -1)
            _offer_slots(network, counts, lit, run)
        else:
            offer_placement(real, counts, run)

    outcome = solve_milp(
        model, run, on_solution=take, on_bound=run.prove if bounds else None, better_than=best
    )
    if bounds and outcome.status == "infeasible" and best is None:
        raise Infeasible(_cause(instance, network, run))
    return None if outcome.values is None else model.read(outcome.values, "x")


def _offer_slots(network: Network, counts: Ints, lit: Floats, run: Run) -> None:
    """Offer a solution of the slot-by-slot model, dealing each spot's beams out among its chargers."""
    rows = np.repeat(np.arange(len(counts)), counts)
    placement = network.placed(rows)
    first_copy = np.r_[np.arange(network.devices), network.devices + np.cumsum(counts) - counts]
    beams = np.full((network.slots, network.devices), -1, np.int32)
    for slot, row in enumerate(lit):
        arcs = np.flatnonzero(row)
        source = network.source[arcs]
        sender = first_copy[source] + np.arange(len(arcs)) - np.searchsorted(source, source)
        beams[slot, network.target[arcs]] = placement.start[sender] + arcs - network.start[source]
    run.offer(placement.solution(beams))


def _cause(instance: Instance[Parameters], network: Network, run: Run) -> str:
    """Name the devices whose needs bind when every spot is full."""
    from optdeploy.exact.modelling import Compiled
    from optdeploy.problems.mlcc.model import surplus_model

    outcome = solve_lp(Compiled.of(surplus_model(network, np.ones(network.devices), 1.0)), run)
    if outcome.duals is None or outcome.objective is None or outcome.objective >= 0:
        return "no schedule of whole slots keeps every device working, however many chargers are placed"
    binding = np.flatnonzero(np.abs(outcome.duals[: network.devices]) > 1e-9)
    names = listing([instance.points.ids[row] for row in binding])
    return (
        f"with all the chargers allowed, the beams to {names} fall short by {-outcome.objective:.3g} W each"
    )
