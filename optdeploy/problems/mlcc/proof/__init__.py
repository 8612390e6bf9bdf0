"""Ever tighter models for the bound, and a real schedule for what they choose."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from optdeploy.core import Floats, Infeasible, Instance, Ints, Run, Stopped, fits, listing
from optdeploy.exact import Compiled, solve_lp, solve_milp
from optdeploy.geometry import TOLERANCE, rows_of
from optdeploy.placement import Domain, coefficients, refine
from ..arrays import Network, has_many_relays, reach_of, relaxed_and_widest, relaxed_network, stated_network
from ..assignment import Assignment
from ..model import placement_model, surplus_model
from ..parameters import Parameters
from ..search import offer_placement, offer_polished, with_margin
from ..search.scheduler import is_small

LARGEST_MODEL = 300_000  # arcs times periods, of a model that is built unasked. Each takes about a kilobyte
SMALL_LP = 20_000  # arcs, of an LP that `search` can afford. From a quarter of it, interior points solve it
FIRST_CELLS, MOST_CELLS = 8, 2**40  # along the area's longer side: a small first model, and a sure end
SPARE_SLOTS = 1.0, 4.0  # per device, asked for in turn. More are easier to schedule, and may cost a charger
SPARE_SHARE = 0.2  # of the time for each such model, since it proves nothing
PERIOD_GROWTH = 4  # from one model to the next, so that all before the last cost little beside it
ASSIGNMENT_STEPS, ASSIGNMENT_SHARE = 2000, 0.8  # past which its bound hardly rises; and of the time left
MOST_STATED_ARCS = 2_000_000  # for the assignment model. With more, it takes the undominated spots
BYTES_PER_ARC = 200  # for the paths that start with it
LP_WORK = 25  # times the arcs to the power of 1.5, for the LP of the time-share model
TOO_LARGE = "the time-share model is too large to build, so the bound is that of the {}"


def prove_by_lp(relaxed: Network, run: Run) -> None:
    model = Compiled.of(placement_model(relaxed, run=run))
    if (bound := solve_lp(model, run, interior=len(relaxed.source) > SMALL_LP // 4).bound) is not None:
        run.prove(bound)


def has_time_for_models(network: Network, run: Run) -> bool:
    return run.has_time_for(LP_WORK * len(network.source) ** 1.5)


def prove_by_assignment(instance: Instance[Parameters], run: Run) -> None:
    if run.stopped or has_many_relays(instance):
        return
    network = stated_network(instance, run)
    if network is None or len(network.source) > MOST_STATED_ARCS:
        network = relaxed_network(instance, run)
    if fits(BYTES_PER_ARC * len(network.source)):
        for bound in Assignment(network).ascend(ASSIGNMENT_STEPS, run):
            run.prove(bound)


def prove(instance: Instance[Parameters], network: Network, run: Run, *, to_the_end: bool = True) -> None:
    """Work through the models, cheapest first, until one closes the gap.

    Unless `to_the_end`, a solver gets no model whose LP alone would outlast the run.
    """
    if run.stopped:
        return
    if has_many_relays(instance):
        return run.note(TOO_LARGE.format("energy balance"))
    if len(network.source) > SMALL_LP // 4:
        prove_by_assignment(instance, run.limited(share=ASSIGNMENT_SHARE))
        if run.stopped or not (to_the_end or has_time_for_models(network, run)):
            return
    (relaxed, widest), stated = relaxed_and_widest(instance, run), stated_network(instance)
    if len(relaxed.source) > LARGEST_MODEL:
        return run.note(TOO_LARGE.format("assignment model"))
    if len(relaxed.source) > SMALL_LP // 4:
        prove_by_lp(relaxed, run)
    solve_model(instance, relaxed, widest, run)
    real = stated if stated and len(stated.source) <= LARGEST_MODEL else network
    if real is stated and is_small(stated):
        solve_model(instance, stated, stated, run, periods=stated.slots)
        return
    # The chosen chargers could not be scheduled. Look for others with time to spare, then raise the bound.
    for slots in SPARE_SLOTS:
        with suppress(Stopped):
            margin = with_margin(real, slots) - real.need
            solve_model(instance, real, real, run.limited(share=SPARE_SHARE), margin=margin, bounds=False)
    if stated is None:
        if is_small(relaxed):
            solve_model(instance, relaxed, widest, run, periods=relaxed.slots)
            solve_model(instance, network, network, run, periods=network.slots, bounds=False)
        _refine_cells(instance, run)
    elif real is stated:
        solve_model(instance, stated, stated, run)
        for periods in _period_counts(stated):
            solve_model(instance, stated, stated, run, periods=periods)


def _period_counts(network: Network) -> Iterator[int]:
    periods = 1
    while periods * len(network.source) <= LARGEST_MODEL:
        yield periods
        if periods == network.slots:
            return
        periods = min(PERIOD_GROWTH * periods, network.slots)


def _refine_cells(instance: Instance[Parameters], run: Run) -> None:
    """For the whole plane: let cells act from their nearest points, and split those that the model uses."""
    reach, side = reach_of(instance), np.subtract(instance.area[2:], instance.area[:2]).max() + 2 * TOLERANCE

    def examine(domain: Domain) -> Ints | None:
        relaxed = Network.of(instance, domain.spots, coefficients(reach, domain, run=run).pairs)
        if len(relaxed.source) > LARGEST_MODEL:
            return None
        if (counts := solve_model(instance, relaxed, Network.of(instance, domain.positions), run)) is None:
            return None
        used = (counts > 0) & domain.cells.divisible & (domain.cells.sides > side / MOST_CELLS)
        return np.flatnonzero(used) if used.any() else None

    refine(Domain.of_plane(instance, reach, lambda cells: cells.sides > side / FIRST_CELLS), examine, run)


def solve_model(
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
        elif not offer_placement(real, counts, run) and not is_small(real):
            offer_polished(real, counts, run)

    on_bound = run.prove if bounds else None
    outcome = solve_milp(model, run, on_solution=take, on_bound=on_bound, better_than=best)
    if bounds and outcome.status == "infeasible" and best is None:
        raise Infeasible(_cause(instance, network, run))
    return None if outcome.values is None else model.read(outcome.values, "x")


def _offer_slots(network: Network, counts: Ints, lit: Floats, run: Run) -> None:
    """Offer a solution of the slot-by-slot model, dealing each spot's beams out among its chargers."""
    rows = rows_of(counts)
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
    aside = run.nested(instance)  # the proof stands even if this LP fails
    outcome = solve_lp(Compiled.of(surplus_model(network, np.ones(network.devices), 1.0)), aside)
    if outcome.multipliers is None or outcome.objective is None or outcome.objective >= 0:
        return "no schedule of whole slots keeps every device working, however many chargers are placed"
    binding = np.flatnonzero(np.abs(outcome.multipliers[: network.devices]) > 1e-9)
    names = listing([instance.points.ids[row] for row in binding])
    return (
        f"with all the chargers allowed, the beams to {names} fall short by {-outcome.objective:.3g} W each"
    )
