"""Summed power's bound: rounds of cuts and finer cells on the LP, and the model for a MILP solver.

The range model's is in cover/proof/.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from optdeploy.core import Instance, OutOfTime, Run, Solution
from optdeploy.cover import Cover
from optdeploy.cover.splits import tighten
from optdeploy.exact import Compiled, Program, dual_bound, solve_milp
from optdeploy.geometry import Reach, is_listable, nearest_case, on_enough_points, stands_anywhere
from ..arrays import Demands, reach_of
from ..parameters import Parameters
from .relaxation import Relaxation

MODEL_ROUNDS = 12
MODEL_ENTRIES = 2_000_000  # the model gets no further round once its tiles hold this many, zeros included
MOST_QUICK_PAIRS = 2_000_000
CROWDED, PAIRS_IN_A_SECOND = 60, 150_000  # points in reach of one; and pairs of them that the LP can take
SOLVER_OPTIONS = {"scip": {"presolving/maxrounds": 0}}  # its presolve is slow on dense cuts


def first_bound(instance: Instance[Parameters], cover: Cover) -> float:
    """A bound without an LP: multipliers scaled until no column is overpaid. `cover` is beyond the fixed."""
    if stands_anywhere(instance):
        demands = Demands.of(instance)
        points, pairs = nearest_case(demands.reach, MOST_QUICK_PAIRS)
        shares, sunk = demands.shares(pairs, points).tocsr(), 0.0
        program = Program(shares, np.ones(pairs.shape[1]), 1.0, np.inf)
    else:
        program = Program(cover.by_rows, cover.cost, 1.0, cover.upper)
        sunk = 0.0 if instance.sites is None else float(instance.sites["cost"] @ instance.sites["fixed"])
    multipliers = np.ones(program.matrix.shape[0])
    for _ in range(3):
        multipliers = program.affordable(multipliers)
    return sunk + dual_bound(program, multipliers).value


def prove(
    instance: Instance[Parameters], run: Run, rounds: int | None = None, cover: Cover | None = None
) -> Relaxation | None:
    """Report a bound for the instance as stated, until it stalls or `run` stops.

    Returns the relaxation, unless it stopped or had to leave out some of the points.
    """

    def are_few(instance: Instance[Parameters], reach: Reach) -> bool:
        pairs = len(reach.points) * reach.crowding
        return reach.crowding <= CROWDED or pairs <= PAIRS_IN_A_SECOND * max(run.remaining, 1) ** 0.5

    with suppress(OutOfTime):
        run.checkpoint()
        some = (
            on_enough_points(instance, run, reach_of(instance), are_few)
            if stands_anywhere(instance)
            else instance
        )
        if some is not instance:
            tighten(Relaxation(some, part := run.relaxed(some)), part, rounds)
            return None
        relaxation = Relaxation(instance, run, cover)
        tighten(relaxation, run, rounds)
        return relaxation
    return None


def strengthen(relaxation: Relaxation, run: Run) -> None:
    """Make the model that `exact` solves. If `run` stops first, it has fewer cuts."""
    with suppress(OutOfTime):
        tighten(relaxation, run, MODEL_ROUNDS, MODEL_ENTRIES)


def strengthened_model(instance: Instance[Parameters]) -> Any:
    run = Run(instance)
    relaxation = Relaxation(instance, run)
    strengthen(relaxation, run)
    return relaxation.model(run)


def close(
    relaxation: Relaxation, run: Run, repair: Callable[[Solution], object], nodes: int | None = None
) -> None:
    """Ask a solver for something cheaper than the run's best. In the plane, split its cells and ask again."""

    def take(values: Any) -> None:
        counts = compiled.read(values, "x")
        if is_listable(counts, run) and not run.offer(solution := relaxation.solution(counts)):
            repair(solution)

    reports: Any = {"on_solution": take, "on_bound": partial(relaxation.prove, run=run)}
    while True:
        compiled, best = Compiled.of(relaxation.model(run)), run.objective
        outcome = solve_milp(compiled, run, better_than=best, nodes=nodes, options=SOLVER_OPTIONS, **reports)
        run.checkpoint()
        if relaxation.spots is not None or nodes is not None or outcome.values is None:
            return
        if not relaxation.split(relaxation.columns[compiled.read(outcome.values, "x") > 0], run):
            return
        relaxation.precision /= 4
        tighten(relaxation, run, MODEL_ROUNDS // 2)
        relaxation.drop_useless(run)
