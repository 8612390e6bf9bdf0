"""Restates a model in integers for CP-SAT.

Every rounding widens the model: a continuous variable moves on a fine lattice, and each row and the
objective are given the slack that this and the rounding of coefficients can cost. A bound of the result
therefore holds for the original. A solution may miss a row by that slack, so it is repaired or checked.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from optdeploy.core import Floats, Ints
from .form import Form, power_of_two

LATTICE_STEPS = 2**22  # a finer lattice would need less slack, and leave fewer digits for the coefficients
LARGEST_ACTIVITY = 2.0**50  # far enough below 2^53 for sums of rounded terms to be exact
LARGEST_COEFFICIENT = 2.0**30  # CP-SAT's presolve can cut off solutions where they are very large


@dataclass(frozen=True)
class IntegerForm:
    """`form` holds integers only; its variable k stands for origin + step·k."""

    form: Form
    origin: Floats
    step: Floats
    objective_scale: float
    objective_shift: float

    def original_values(self, values: Floats) -> Floats:
        return self.origin + self.step * values

    def original_bound(self, bound: float) -> float:
        return bound / self.objective_scale + self.objective_shift


def in_integers(form: Form) -> IntegerForm:
    if not (np.isfinite(form.lower).all() and np.isfinite(form.upper).all()):
        raise ValueError("CP-SAT needs bounds on every variable")
    width = form.upper - form.lower
    origin = np.where(form.integer, 0, form.lower)
    step = np.where(form.integer | (width == 0), 1, width / LATTICE_STEPS)
    lower = np.where(form.integer, np.ceil(form.lower - 1e-9), 0)
    upper = np.where(form.integer, np.floor(form.upper + 1e-9), LATTICE_STEPS * (width > 0))
    magnitude = np.maximum(np.abs(lower), np.abs(upper))
    off_lattice = 0.5 * (~form.integer & (width > 0))

    def rounded(rows: Ints, columns: Ints, values: Floats, count: int) -> tuple[Any, ...]:
        """Integer coefficients and, per row, the scale, the constant term and the largest scaled error."""
        constant = np.bincount(rows, values * origin[columns], count)
        values = values * step[columns]
        scale = _scales(rows, values, np.maximum(magnitude[columns], 1), off_lattice[columns] > 0, count)
        scaled = values * scale[rows]
        nearest = np.round(scaled)
        error = np.abs(nearest - scaled) * magnitude[columns] + np.abs(scaled) * off_lattice[columns]
        return nearest, scale, constant, np.bincount(rows, error, count)

    values, scale, constant, error = rounded(form.rows, form.columns, form.values, len(form.row_lower))
    row_lower, row_upper = (form.row_lower - constant) * scale, (form.row_upper - constant) * scale
    row_lower = np.ceil(row_lower - error - 1e-9 - 1e-14 * np.abs(row_lower))
    row_upper = np.floor(row_upper + error + 1e-9 + 1e-14 * np.abs(row_upper))

    every = np.arange(len(form.cost))
    cost, scale, constant, error = rounded(np.zeros_like(every), every, form.cost, 1)
    integer = np.ones(len(cost), bool)
    restated = Form(cost, 0, form.starts, form.columns, values, row_lower, row_upper, lower, upper, integer)
    return IntegerForm(restated, origin, step, scale[0], form.offset + constant[0] - error[0] / scale[0])


def _scales(rows: Ints, values: Floats, magnitude: Floats, continuous: Ints, count: int) -> Floats:
    """Per row, the least power of ten that makes it integer, or else the largest safe power of two."""
    activity = np.bincount(rows, np.abs(values) * magnitude, count)
    safe = power_of_two(LARGEST_ACTIVITY / np.maximum(activity, 1e-100))
    largest = np.full(count, 1e-100)
    np.maximum.at(largest, rows, np.abs(values))
    mixed = np.bincount(rows, continuous, count) > 0  # a lattice's steps need all the digits there are
    scale = np.where(mixed, safe, np.minimum(safe, power_of_two(LARGEST_COEFFICIENT / largest)))
    for power in (1e4, 1e3, 1e2, 1e1, 1.0):
        inexact = np.abs(values * power - np.round(values * power)) > 1e-13 * np.abs(values * power)
        scale[(np.bincount(rows, inexact, count) == 0) & ~mixed & (power <= safe)] = power
    return scale
