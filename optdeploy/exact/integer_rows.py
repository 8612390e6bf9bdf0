"""Rows of integer coefficients on integer variables from 0, restated in numbers that solvers tell apart.

A solver forgives about a millionth of a row, so it cannot see that 2,000,000,002 exceeds 2,000,000,000.
"""

from dataclasses import replace

import numpy as np

from optdeploy.core import Bools, Floats, Ints
from .form import Form, power_of_two

LARGEST = 2.0**18  # coefficient of which one unit is still more than a solver's tolerance
BASE = 2.0**10  # of the digits: small enough that no tolerance can hide a unit


def reduced(form: Form, integer: Bools) -> Form:
    """Divide each `integer` row by its greatest common divisor, and round its bounds inwards."""
    divisor = np.zeros(len(integer), np.int64)
    entries = integer[form.rows] & (form.largest > 1)[form.rows]
    np.gcd.at(divisor, form.rows[entries], form.values[entries].astype(np.int64))
    divisor = np.maximum(divisor, 1)

    def inwards(rhs: Floats) -> Floats:
        return np.floor_divide(rhs, divisor, out=rhs.copy(), where=integer & np.isfinite(rhs))

    return replace(
        form,
        values=form.values / divisor[form.rows],
        row_lower=-inwards(-form.row_lower),
        row_upper=inwards(form.row_upper),
    )


def coarsened(form: Form, integer: Bools) -> Form:
    """A relaxation: large inequalities keep their leading digits only."""
    rows = np.flatnonzero(integer & form.is_inequality & (form.largest > LARGEST))
    restated = []
    for row in rows.tolist():
        columns, values, rhs = form.at_most(row)
        unit = 2 * power_of_two(form.largest[row]) / LARGEST
        restated.append((columns, values // unit, rhs // unit))
    return _replaced(form, rows, restated)


def in_digits(form: Form, integer: Bools) -> Form:
    """The same solutions, with large inequalities written as long addition. The carries are new variables.

    (B·high + low)·x ≤ B·top + rest holds just when some integer carry ≥ 0 has
    low·x − B·carry ≤ rest and high·x + carry ≤ top.
    """
    rows = np.flatnonzero(integer & form.is_inequality & (form.largest > BASE))
    restated, upper = [], form.upper
    for row in rows.tolist():
        columns, values, rhs = form.at_most(row)
        while np.abs(values).max() > BASE:
            (high, low), (rhs, rest) = np.divmod(values, BASE), divmod(rhs, BASE)
            upper = np.r_[upper, np.ceil(low @ upper[columns] / BASE)]
            columns, values = np.r_[columns, len(upper) - 1], np.r_[high, 1]
            restated.append((columns, np.r_[low, -BASE], rest))
        restated.append((columns, values, rhs))
    added = np.zeros(len(upper) - len(form.upper))
    return replace(
        _replaced(form, rows, restated),
        cost=np.r_[form.cost, added],
        lower=np.r_[form.lower, added],
        upper=upper,
        integer=np.r_[form.integer, added == 0],
    )


def _replaced(form: Form, rows: Ints, others: list[tuple[Ints, Floats, float]]) -> Form:
    if len(rows):
        form = form.only_rows(~np.isin(np.arange(len(form.row_lower)), rows))
    for columns, values, rhs in others:
        form = form.with_row(columns, values, rhs)
    return form
