"""The best energies for a few stops: a dense simplex method that is cheap to resume after a small change.

It maximises Σ weight · min(need, Σ rate · energy) with each energy and their total bounded. The variables
are the slots' energies, then what each point receives, then the total. Each has a concave objective in
three pieces, below `low`, between and above `high`, and steep outer pieces stand in for bounds. So any
values are a valid start, and a step passes as many kinks as still gain (Barrodale and Roberts, 1973).
"""

from typing import NamedTuple

import numpy as np

from optdeploy.core import Floats, Ints, inner_kernel, lean_kernel

FAR = 1e30
SMALL = 1e-9
LEAST_PIVOT = 1e-7
MOST_KINKS = 64  # passed in one step, since each takes a scan of the rows
STEPS_PER_SLOT, FEWEST_STEPS = 20, 10  # a limit on one call, which also ends any cycling
MOST_WORK = 2e6  # steps times rows in one call, so that it returns soon however dense the points are


class Basis(NamedTuple):
    table: Floats  # [column, row]: how the row's variable moves with the column's
    value: Floats
    variable: Ints  # of each column, then of each row


class Allocation(NamedTuple):
    """Rates and weights are at most 1.

    Every step keeps each row's variable equal to what the columns' give it, whether or not it is in bounds.
    """

    now: Basis
    kept: Basis  # to go back to
    low: Floats  # each variable's two kinks
    high: Floats
    slopes: Floats  # [variable, piece]
    piece: Ints  # of each row's variable, and last of the one that enters
    slope: Floats  # of that piece
    pace: Floats  # at which it moves during a step
    ahead: Floats  # the step at which each meets its next kink

    @classmethod
    def of(cls, slots: int, weight: Floats, need: Floats) -> "Allocation":
        """Every slot is empty."""
        rows, steep = len(need) + 1, 2 * weight.sum() + 1
        now, kept = (
            Basis(np.zeros((slots, rows)), np.zeros(slots + rows), np.arange(slots + rows)) for _ in range(2)
        )
        points = np.column_stack([weight, weight, np.zeros(len(need))])
        slopes = np.vstack([np.tile([2 * steep, 0, -2 * steep], (slots, 1)), points, [0, 0, -steep]])
        low, high = np.r_[np.zeros(slots), np.full(rows, -FAR)], np.r_[np.zeros(slots), need, 0]
        slope, pace, ahead = np.zeros((3, rows + 1))
        return cls(now, kept, low, high, slopes, np.zeros(rows + 1, np.int64), slope, pace, ahead)


@inner_kernel
def copy_basis(source: Basis, target: Basis) -> None:
    for column in range(source.table.shape[0]):
        for row in range(source.table.shape[1]):
            target.table[column, row] = source.table[column, row]
    for index in range(len(source.value)):
        target.value[index], target.variable[index] = source.value[index], source.variable[index]


@lean_kernel
def set_slot(basis: Basis, slot: int, rates: Floats, energy: float) -> None:
    """Give a slot this energy and these rates: one for each point, and a last 1 for the total."""
    table, (slots, rows), column = basis.table, basis.table.shape, 0
    while basis.variable[column] != slot:
        column += 1
    if column >= slots:
        row, column = column - slots, 0
        for other in range(slots):
            if abs(table[other, row]) > abs(table[column, row]):
                column = other
        _pivot(basis, column, row)
    _shift(basis, column, -basis.value[slot])
    for row in range(rows):
        source = basis.variable[slots + row] - slots
        table[column, row] = rates[source] if source >= 0 else 0.0
    for other in range(slots):
        source = basis.variable[other] - slots
        if source >= 0 and rates[source]:
            rate = rates[source]
            for row in range(rows):
                table[column, row] -= rate * table[other, row]
    _shift(basis, column, energy)


@lean_kernel
def allocate(lp: Allocation) -> float:
    """Reach the optimum from the present values and return it."""
    basis, (slots, rows) = lp.now, lp.now.table.shape
    for row in range(rows):
        _set_piece(lp, row, basis.variable[slots + row], 0.0)
    for _ in range(int(min(STEPS_PER_SLOT * slots, FEWEST_STEPS + MOST_WORK / rows))):
        column, way, gain = -1, 0.0, SMALL
        for other in range(slots):
            variable, through = basis.variable[other], 0.0
            for row in range(rows):
                through += lp.slope[row] * basis.table[other, row]
            for sign in (1.0, -1.0):
                rise = sign * (through + lp.slopes[variable, _piece(lp, variable, sign)])
                if rise > gain:
                    column, way, gain = other, sign, rise
        if column < 0 or not _step(lp, column, way, gain):
            break
    total = 0.0
    for variable in range(slots + rows):
        value, low, high = basis.value[variable], lp.low[variable], lp.high[variable]
        total += lp.slopes[variable, 1] * min(value, high) + lp.slopes[variable, 2] * max(value - high, 0.0)
        total -= lp.slopes[variable, 0] * max(low - value, 0.0)
    return total


@inner_kernel
def within_bounds(lp: Allocation) -> bool:
    """True at any optimum, so false only where `allocate` gave up or even zero energy is over the budget."""
    for slot in range(len(lp.now.table)):
        if not -1e-7 <= lp.now.value[slot] <= lp.high[slot] + 1e-7:
            return False
    return lp.now.value[-1] <= lp.high[-1] + 1e-7


@inner_kernel
def _piece(lp: Allocation, variable: int, way: float) -> int:
    """The piece that the variable is in, or enters from a kink when it moves this way."""
    value = lp.now.value[variable] + way * SMALL
    return 0 if value < lp.low[variable] else 2 if value > lp.high[variable] else 1


@inner_kernel
def _set_piece(lp: Allocation, row: int, variable: int, way: float) -> None:
    lp.piece[row] = _piece(lp, variable, way)
    lp.slope[row] = lp.slopes[variable, lp.piece[row]]


@inner_kernel
def _look_ahead(lp: Allocation, row: int, variable: int) -> None:
    pace, piece = lp.pace[row], lp.piece[row]
    if abs(pace) < LEAST_PIVOT or piece == (2 if pace > 0 else 0):
        lp.ahead[row] = FAR
    else:
        kink = lp.high[variable] if piece + (pace > 0) == 2 else lp.low[variable]
        lp.ahead[row] = max((kink - lp.now.value[variable]) / pace, 0.0)


@inner_kernel
def _step(lp: Allocation, column: int, way: float, gain: float) -> bool:
    """Move a column's variable while that gains, and let the variable that stops it take its place."""
    basis, (slots, rows) = lp.now, lp.now.table.shape
    entering = basis.variable[column]
    for row in range(rows):
        lp.pace[row] = way * basis.table[column, row]
        _look_ahead(lp, row, basis.variable[slots + row])
    lp.pace[rows] = way
    _set_piece(lp, rows, entering, way)
    _look_ahead(lp, rows, entering)
    length, leaving = 0.0, rows
    for _ in range(MOST_KINKS):
        first, length = rows, float(lp.ahead[rows])
        for row in range(rows):
            if lp.ahead[row] < length:
                first, length = row, lp.ahead[row]
        if length > FAR / 1e9:
            return False
        variable = entering if first == rows else basis.variable[slots + first]
        piece = lp.piece[first] + (1 if lp.pace[first] > 0 else -1)
        gain += lp.pace[first] * (lp.slopes[variable, piece] - lp.slope[first])
        if gain <= SMALL:
            leaving = first
            break
        lp.piece[first], lp.slope[first] = piece, lp.slopes[variable, piece]
        _look_ahead(lp, first, variable)
    _shift(basis, column, way * length)
    if leaving < rows:
        _pivot(basis, column, leaving)
        lp.piece[leaving], lp.slope[leaving] = lp.piece[rows], lp.slope[rows]
    return True


@inner_kernel
def _shift(basis: Basis, column: int, amount: float) -> None:
    slots, rows = basis.table.shape
    basis.value[basis.variable[column]] += amount
    for row in range(rows):
        basis.value[basis.variable[slots + row]] += amount * basis.table[column, row]


@inner_kernel
def _pivot(basis: Basis, column: int, row: int) -> None:
    (slots, rows), own = basis.table.shape, basis.table[column]
    scale = 1 / own[row]
    for index in range(rows):
        own[index] *= scale
    own[row] = scale
    for other in range(slots):
        entries = basis.table[other]
        factor = entries[row]
        if other != column and factor:
            entries[row] = 0.0
            for index in range(rows):
                entries[index] -= factor * own[index]
    basis.variable[column], basis.variable[slots + row] = basis.variable[slots + row], basis.variable[column]
