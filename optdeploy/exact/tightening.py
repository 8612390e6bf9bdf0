"""Bounds on variables that follow from the rows, so that scaling sees the sizes that can really occur."""

from dataclasses import replace

import numpy as np

from optdeploy.core import Floats
from .duality import FLOAT_ERROR
from .form import Form, power_of_two

ROUNDS = 6  # bounds can creep for ever, and scaling needs only their rough size
LONGEST_CHAIN = 100  # of variables without bounds, each of which gets one from the last


def tightened(form: Form) -> Form | None:
    """The same solutions within narrower bounds, or None if there are none. All rounding is outwards."""
    lower = np.where(form.integer, np.ceil(form.lower - 1e-9), form.lower)
    upper = np.where(form.integer, np.floor(form.upper + 1e-9), form.upper)
    for _ in range(LONGEST_CHAIN):
        if not (missing := np.isinf([lower, upper]).sum()):
            break
        lower, upper = _completed(form, 1, form.row_upper, lower, upper)
        lower, upper = _completed(form, -1, -form.row_lower, lower, upper)
        if np.isinf([lower, upper]).sum() == missing:
            break
    if not form.is_plain.all() and np.isfinite(upper - lower).all():
        for _ in range(ROUNDS):
            before = lower, upper
            lower, upper = _propagated(form, 1, form.row_upper, lower, upper)
            lower, upper = _propagated(form, -1, -form.row_lower, lower, upper)
            if (lower > upper).any() or np.array_equal(before, (lower, upper)):
                break
    return None if (lower > upper).any() else replace(form, lower=lower, upper=upper)


def _completed(form: Form, sign: int, rhs: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Missing bounds alone. In sign·Ax ≤ rhs, a term has one if all the other terms have a least."""
    used = np.isfinite(rhs)[form.rows] & (form.values != 0)
    rows, columns, values = form.rows[used], form.columns[used], sign * form.values[used]
    least = values * np.where(values > 0, lower[columns], upper[columns])
    is_open, least = np.isinf(least), np.where(np.isinf(least), 0, least)
    error = FLOAT_ERROR * (np.abs(rhs) + np.bincount(rows, np.abs(least), len(rhs)))
    most = (rhs - np.bincount(rows, least, len(rhs)) + error)[rows] + least
    most[np.bincount(rows, is_open, len(rhs))[rows] > is_open] = np.inf
    above, below = np.full((2, len(lower)), np.inf)
    np.minimum.at(above, columns[values > 0], (most / np.abs(values))[values > 0])
    np.minimum.at(below, columns[values < 0], (most / np.abs(values))[values < 0])

    def rounded(ends: Floats) -> Floats:  # a real variable's to a round number, as `_propagated` does
        size = power_of_two(np.abs(ends))
        return np.where(form.integer, np.floor(ends), np.where(ends > 0, 2 * size, 0))

    return np.where(np.isinf(lower), -rounded(below), lower), np.where(np.isinf(upper), rounded(above), upper)


def _propagated(form: Form, sign: int, rhs: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """In sign·Ax ≤ rhs, no term can exceed its least by more than the slack that all least terms leave."""
    used = np.isfinite(rhs)[form.rows] & (form.values != 0)
    rows, columns, values = form.rows[used], form.columns[used], sign * form.values[used]
    least = values * np.where(values > 0, lower[columns], upper[columns])
    error = FLOAT_ERROR * (np.abs(rhs) + np.bincount(rows, np.abs(least), len(rhs)))
    move = (rhs - np.bincount(rows, least, len(rhs)) + error)[rows] / np.abs(values)
    rise, fall = np.full((2, len(lower)), np.inf)
    np.minimum.at(rise, columns[values > 0], move[values > 0])
    np.minimum.at(fall, columns[values < 0], move[values < 0])
    # A real variable's bound only has to tell its size; a close one would add near ties for the solver.
    rise = np.where(form.integer, np.floor(rise), np.where(rise > 0, 2 * power_of_two(rise), rise))
    fall = np.where(form.integer, np.floor(fall), np.inf)
    return np.maximum(lower, upper - fall), np.minimum(upper, lower + rise)
