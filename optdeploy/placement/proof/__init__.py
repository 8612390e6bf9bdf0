"""Bounds for any model: an LP on its domain, tightened by cuts and finer cells, and then a MILP solver.

A monotone range rule has faster ones, in cover/proof/.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from optdeploy.core import Infeasible, Instance, Ints, Run, Solution, Stopped
from optdeploy.exact import Compiled, solve_milp
from optdeploy.geometry import Reach, is_listable, stands_anywhere
from ..conflicts import conflict
from ..domain import refine
from ..model import Model, model_of
from ..properties import BINARY, has
from ..samples import on_points
from ..search import Search
from ..splits import tighten
from ..thinning import CROWDED, on_enough_points
from .additive import AdditiveRelaxation
from .binary import BinaryRelaxation

MILP_ROUNDS = 12  # of cuts before a solver; later ones slow it more than they help
LATER_ROUNDS = 6  # before it is asked again, when only the new cells lack cuts
MILP_ENTRIES = 2_000_000  # a solver gets no further round once the LP holds this many, zeros included
BINARY_ENTRIES = 12_000  # of cells that the LP alone chooses. A solver's own solutions choose better
FINER = 4  # the cells that the LP uses, after each solution on cells that could not be made real
WORK_PER_SQUARED_PAIR = 6e-4  # the LP's work grows with the square of the pairs of crowded points
QUICK_LP_WORK = 1.3e7  # so much is tried whatever the clock says, since the LP can stop with a bound
SOLVER_OPTIONS = {"scip": {"presolving/maxrounds": 0}}  # its presolve is slow on dense cuts

Relaxation = AdditiveRelaxation | BinaryRelaxation


def relaxation_of(
    model: Model, run: Run, search: Search | None = None, *, reports: bool = True
) -> Relaxation:
    if has(model.instance, BINARY):
        return BinaryRelaxation(model, run, reports=reports)
    return AdditiveRelaxation(model, run, search, reports=reports)


def prove(model: Model, run: Run, search: Search, rounds: int | None = None) -> Relaxation | None:
    """Report a bound for the instance as stated, until it stalls or `run` stops.

    Returns the relaxation, unless it stopped or had to leave out some of the points.
    """

    def are_few(instance: Instance, reach: Reach) -> bool:
        work = WORK_PER_SQUARED_PAIR * (len(reach.points) * reach.crowding) ** 2
        return reach.crowding <= CROWDED or work <= QUICK_LP_WORK or run.has_time_for(work)

    with suppress(Stopped):
        run.checkpoint()
        if stands_anywhere(model.instance) and on_enough_points.applies(model.instance):
            neediest_first = np.argsort(-model.need[model.rows], kind="stable")  # a sample keeps the first
            needy = on_points(model.instance, model.rows[neediest_first])
            some = on_enough_points(needy, run, model.targets.among(neediest_first), are_few)
            if some is not needy:  # its own constraints need not follow from those of the instance
                unconstrained = replace(model_of(some), constraints=())
                _tighten(relaxation_of(unconstrained, part := run.relaxed(some)), part, rounds)
                return None
        _tighten(relaxation := relaxation_of(model, run, search), run, rounds)
        return relaxation
    return None


def strengthen(relaxation: Relaxation, run: Run) -> None:
    """Make the model that `exact` solves. If `run` stops first, it has fewer cuts."""
    with suppress(Stopped):
        _tighten(relaxation, run, MILP_ROUNDS, MILP_ENTRIES)


def _tighten(relaxation: Relaxation, run: Run, rounds: int | None, most_entries: int | None = None) -> None:
    def examine(relaxation: BinaryRelaxation) -> Ints | None:
        chosen = relaxation.prove_by_lp(run)
        return chosen if relaxation.entries <= BINARY_ENTRIES else None

    if isinstance(relaxation, BinaryRelaxation):
        refine(relaxation, examine, run)
    else:
        tighten(relaxation, run, rounds, most_entries)
        relaxation.suggest(run)


def close(
    model: Model,
    relaxation: Relaxation,
    run: Run,
    repair: Callable[[Solution], object],
    nodes: int | None = None,
) -> None:
    """Ask a solver for something better than the run's best. In the plane, split its cells and ask again."""
    is_first = True

    def examine(relaxation: Any) -> Ints | None:
        nonlocal is_first
        if not is_first and isinstance(relaxation, AdditiveRelaxation):  # the new cells need cuts too
            relaxation.precision /= FINER
            tighten(relaxation, run, LATER_ROUNDS)
            relaxation.drop_useless(run)
        is_first, counts = False, _solve(model, relaxation, run, repair, nodes)
        if counts is None or nodes is not None or not len(chosen := relaxation.cells_to_split(counts)):
            return None
        return chosen

    refine(relaxation, examine, run)


def _solve(
    model: Model, relaxation: Relaxation, run: Run, repair: Callable[[Solution], object], nodes: int | None
) -> Ints | None:
    """The solver's best counts, if it found any that beat the run's."""
    compiled, best = Compiled.of(relaxation.milp(run)), run.cutoff

    def take(values: Any) -> None:
        counts = compiled.read(values, "x")
        if not is_listable(counts, run):
            return
        is_feasible = run.offer(solution := relaxation.solution(counts))
        if not is_feasible or (model.budget is not None and not relaxation.domain.is_listed):
            repair(solution)

    reports: Any = {"on_solution": take, "on_bound": lambda bound: relaxation.take_bound(bound, run)}
    outcome = solve_milp(compiled, run, better_than=best, nodes=nodes, options=SOLVER_OPTIONS, **reports)
    if outcome.status == "infeasible" and best is None and model.packing_rows:
        raise Infeasible(conflict(model, run))
    return None if outcome.values is None else compiled.read(outcome.values, "x")
