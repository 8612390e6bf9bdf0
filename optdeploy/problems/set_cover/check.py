"""Judges a choice of columns by the rows that they cover."""

import numpy as np

from optdeploy.core import Instance, Ints, Score, Solution, Violation, indices, items, listing, percent
from .parameters import costs_of


def check_solution(instance: Instance, solution: Solution) -> Score:
    chosen = chosen_columns(instance, solution)
    if not (covered := times_covered(instance, chosen) > 0).all():
        rows, share = listing([str(row + 1) for row in np.flatnonzero(~covered)]), covered.mean()
        raise Violation(f"only {percent(share)} of the rows are covered; not {rows}", covered=share)
    return Score(float(costs_of(instance)[chosen].sum()))


def chosen_columns(instance: Instance, solution: Solution) -> Ints:
    return np.unique(indices(items(solution, "columns"), 1, len(instance.data["costs"]), "column")) - 1


def times_covered(instance: Instance, chosen: Ints) -> Ints:
    taken = np.zeros(len(instance.data["costs"]), bool)
    taken[chosen] = True
    return np.diff(np.searchsorted(np.flatnonzero(taken[instance.data["columns"]]), instance.data["starts"]))
