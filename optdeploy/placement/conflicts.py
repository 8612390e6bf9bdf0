"""Which packing rows leave a model without a solution, where it takes its columns or a solver to tell."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from optdeploy.core import Infeasible, Ints, Run, listing
from optdeploy.cover import Cover, cover_model
from optdeploy.exact import Compiled, solve_milp
from .coefficients import Coefficients
from .constraints import Constraint
from .model import MOST_COPIES, Model

NAMING = 0.25  # share of the time left, for each test of whether a rule is part of a conflict


def require_usable_columns(model: Model, found: Coefficients) -> None:
    """On listed spots: raise Infeasible if fixed devices break a row, or one rule bars a point's spots."""
    cover = _under(model, found, [])
    for rule in model.packing_rows:
        packing = model.packing(found.columns, [rule])
        assert packing is not None
        left = packing.beyond(cover.lower)
        if len(rows := np.flatnonzero(packing.matrix @ cover.lower > packing.most * (1 + 1e-9))):
            raise Infeasible(f"the fixed sites alone break {_rows_named(rule, rows)}")
        spare = left.lowered(
            np.minimum(found.columns.spots.limit - cover.lower, MOST_COPIES).astype(np.int64)
        )
        if len(rows := np.flatnonzero(left.matrix @ spare < left.least)):
            raise Infeasible(f"too few {model.devices} fit on the sites for {_rows_named(rule, rows)}")
        if cover.weight is None and len(rows := np.flatnonzero(~cover.served(cover.lower + spare))):
            names = listing([model.instance.points.ids[row] for row in model.rows[rows]])
            raise Infeasible(f"{len(rows):,} point(s) cannot be served without breaking {rule.name}: {names}")


def counts_within_limits(model: Model, found: Coefficients, run: Run) -> Ints | None:
    """By a solver: any that keep the packing rows and the budget. Raises Infeasible if there are none."""
    counts, is_infeasible = _solved(_limits_alone(model.cover_on(found)), run)
    if is_infeasible:
        rules = _needed(model, found, run, serving=False)
        budget = [f"the budget of {model.budget:g}"] if _budget_matters(model, found, rules, run) else []
        raise Infeasible(f"no plan keeps {_joined([each.name for each in rules] + budget)}")
    return counts


def conflict(model: Model, run: Run) -> str:
    """The cause, for a model that is proven to have no solution."""
    rules = model.packing_rows
    if model.budget is not None:
        return f"no plan keeps {_joined([*(each.name for each in rules), f'the budget of {model.budget:g}'])}"
    if len(rules) > 1 and (domain := model.bounding_spots()) is not None:
        rules = _needed(model, model.coefficients_on(domain), run, serving=True)
    wanted = "every point" if model.share is None else f"a share of {model.share:g}"
    return f"no plan serves {wanted} within {_joined([each.name for each in rules])}"


def _needed(model: Model, found: Coefficients, run: Run, *, serving: bool) -> list[Constraint]:
    """A deletion filter: the rules, less each without which a solver still proves that there is no plan."""
    rules = model.packing_rows
    for rule in model.packing_rows:
        others = [each for each in rules if each is not rule]
        cover = _under(model, found, others)
        if others and _is_infeasible(cover if serving else _limits_alone(cover), run):
            rules = others
    return rules


def _budget_matters(model: Model, found: Coefficients, rules: Sequence[Constraint], run: Run) -> bool:
    unbudgeted = replace(_limits_alone(_under(model, found, rules)), weight=None, budget=None)
    return model.budget is not None and not _is_infeasible(unbudgeted, run)


def _under(model: Model, found: Coefficients, rules: Sequence[Constraint]) -> Cover:
    return model.cover(found.columns, model.entries(found), rules)


def _limits_alone(cover: Cover) -> Cover:
    cover = cover.part(np.zeros(0, np.int64))
    return cover if cover.budget is not None else replace(cover, weight=None, quota=None)


def _is_infeasible(cover: Cover, run: Run) -> bool:
    return _solved(cover, run.limited(share=NAMING))[1]


def _solved(cover: Cover, run: Run) -> tuple[Ints | None, bool]:
    """Any solution that a solver finds, and whether it proves that there is none."""
    with run.stage():
        compiled = Compiled.of(cover_model(cover, run))
        outcome = solve_milp(compiled.with_changes(cost=0 * compiled.form.cost), run)
        counts = None if outcome.values is None else compiled.read(outcome.values, "x")
        return counts, outcome.status == "infeasible"
    return None, False


def _rows_named(rule: Constraint, rows: Ints) -> str:
    return listing([*dict.fromkeys(rule.name_of(row) for row in rows)])


def _joined(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]} together"
