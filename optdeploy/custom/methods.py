"""`auto`, `exact` and `search` for one of our problems with a user's rule.

Each first solves the instance without the rule. That bound holds, and that plan may keep the rule anyway.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from optdeploy.core import (
    Floats,
    Infeasible,
    Instance,
    Ints,
    Iterations,
    Run,
    Solution,
    named_methods,
    search_and_prove,
)
from optdeploy.exact import prepare
from optdeploy.geometry import TOLERANCE, Cells, ground_of, stands_anywhere
from optdeploy.placement import Domain, refine
from .search import Search
from .statement import WithRule, on_sample

WITHOUT_RULE = 0.2  # share of the time
FIRST_CELLS = 64  # so many are all split, since the LP cannot tell coarser ones apart
REPEATABLE_NODES, REPEATABLE_ROUNDS = 50, 6  # without a clock, the work on the bound is fixed
LEFT_OUT = "the bound leaves out the rule, which does not set `holds_on_cells`"
CAPPED = "the model with the rule leaves out some plans, as `formulate` says"
REFUSED = "the rows of `constrain` refuse a plan that `check_rule` accepts"


def auto(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Search and bound together."""
    _solve(instance, run, "auto", iterations, partial(_prove, instance, is_timed=iterations is None))


def exact(instance: Instance, run: Run) -> None:
    """Solve the model with the rule by a MILP solver. In the plane, on a sample and then on cells."""
    _without_rule(instance, run, "exact")
    if run.stopped or not instance.definition.has_model:  # type: ignore[attr-defined]
        return
    if instance.definition.geometric and stands_anywhere(instance):
        with run.stage():
            on_sample(instance).solve(run.limited(share=0.5), better_than=run.cutoff)
    _prove(instance, run, is_timed=True)


def search(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Large neighbourhood search on the model with the rule; bounded without the rule."""
    _solve(instance, run, "search", iterations, None)


METHODS = named_methods(auto, exact, search)


def _solve(
    instance: Instance, run: Run, name: str, iterations: int | None, prove: Callable[[Run], object] | None
) -> None:
    hint = _without_rule(instance, run, name, **({} if iterations is None else {"iterations": iterations}))
    if run.stopped or not instance.definition.has_model:  # type: ignore[attr-defined]
        return
    if not (instance.definition.geometric and "x" in (instance.sites or instance.points)):
        return _prove(instance, run, is_timed=iterations is None)  # without positions, nothing is nearby
    walk = Search(instance, run, is_timed=iterations is None)
    if not run.solution:
        with run.stage():
            walk.begin(run.limited(share=0.5 if prove else 1), hint)
    if prove and iterations is None:
        return search_and_prove(run, walk.improve, prove)
    walk.improve(run, iterations)
    if prove:
        prove(run)


def _without_rule(instance: Instance, run: Run, name: str, **options: Any) -> Solution | None:
    problem: Any = instance.definition
    relaxed = problem.relaxed(instance)
    part = run.limited(share=WITHOUT_RULE if problem.has_model else 1).relaxed(relaxed)
    prepare()
    try:
        with part.stage():
            if returned := problem.without_rule.method(name).function(relaxed, part, **options):
                part.offer(returned)
    except Infeasible:
        if part.record.provable and not part.solution:  # as a run of its own would judge the claim
            raise
    if part.solution:
        run.offer(part.solution)
    return part.solution


def _prove(instance: Instance, run: Run, *, is_timed: bool) -> None:
    problem: Any = instance.definition
    nodes = None if is_timed else REPEATABLE_NODES
    if not (problem.geometric and stands_anywhere(instance)):
        _close(WithRule(instance), run, nodes)
        return
    if not problem.holds_on_cells:
        return run.doubt(LEFT_OUT)
    rounds = 0

    def examine(domain: Domain) -> Ints | None:
        nonlocal rounds
        stated, rounds = WithRule(instance, domain, run), rounds + 1
        if (values := _close(stated, run, nodes)) is None or (not is_timed and rounds == REPEATABLE_ROUNDS):
            return None
        used = (stated.compiled.read(values, "x") > 0) | (len(domain) <= FIRST_CELLS)
        return chosen if len(chosen := np.flatnonzero(used & domain.cells.divisible)) else None

    refine(_whole_area(instance), examine, run)


def _close(stated: WithRule, run: Run, nodes: int | None) -> Floats | None:
    """Ask a solver for something better than the run's best, and return what it found."""
    if (plan := run.solution) and stated.is_relaxation and stated.refuses(plan, run):
        run.doubt(REFUSED, provable=False)
        return None
    cutoff, left_out, sign = run.cutoff, stated.best_left_out, run.record.sign

    def prove(bound: float) -> None:
        if not stated.is_relaxation:
            run.doubt(LEFT_OUT)
        elif left_out is None or sign * bound <= sign * left_out:
            run.prove(bound)
        else:
            run.doubt(CAPPED)
            run.prove(left_out)

    outcome = stated.solve(run, on_bound=prove, better_than=cutoff, nodes=nodes).outcome
    if outcome.status == "infeasible" and cutoff is None:
        if stated.is_relaxation and left_out is None:
            raise Infeasible(f"no plan keeps the rule of {stated.instance.problem}")
        prove(sign * np.inf)
    return outcome.values


def _whole_area(instance: Instance) -> Domain:
    """Not just near the points, since a rule may want devices elsewhere."""
    low, high = np.reshape(instance.area, (2, 1, 2))
    domain = Domain.of_cells(ground_of(instance), Cells(low - TOLERANCE, high + TOLERANCE))
    return domain.split(np.arange(1))
