"""The LP over a table, solved roughly on the few columns that matter and priced on the rest.

The method is the augmented Lagrangian, minimised one column at a time: cuts make a basis dense, which
slows a simplex. The bound is recomputed from the multipliers over all columns.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Bools, Floats, Ints, Run, inner_kernel, lean_kernel
from optdeploy.exact import dual_bound
from .table import Blocks, Table
from .tiles import Singles

ENTERING_SWEEPS = 6  # over all overpaid columns, which lets one of many similar ones come in
ENTERING_PER_USED = 5
NEARLY_PAID, LEAST_MEAN = 0.005, 1e-3


class Effort(NamedTuple):
    """So many passes of pricing and sweeps at most, until the bound is within `gap` of the solution.

    Without a `gap`, only the solution is wanted, and the bound stays as it was.
    """

    passes: int = 3
    sweeps: int = 100
    gap: float | None = 0.002
    penalty: float = 0.08  # a large one gives solutions that are better to cut, and a small one better bounds


class Solved(NamedTuple):
    """The first three are approximate. No solution costs less than `bound` + `reduced_cost`·x."""

    x: Floats
    multipliers: Floats
    slack: Floats  # each column's reduced cost, roughly
    bound: float
    reduced_cost: Floats


def solve(table: Table, start: Solved, sides: Floats, price: Floats, effort: Effort, run: Run) -> Solved:
    """`sides` steer the solution in place of the rows' own. `price` is the size to expect of a multiplier."""
    x, y, scale = np.minimum(start.x, table.upper), start.multipliers, np.sqrt(effort.penalty * price)
    steered, reduced = replace(table, row_lower=sides), table.cost - table.dual_values(y)[0]
    for _ in range(effort.passes):
        used = x > 0
        y = _descend(steered, used | _entering(table, x, reduced), x, y, scale, ENTERING_SWEEPS, run)
        y = _descend(steered, used | _promising(table, x, reduced), x, y, scale, effort.sweeps, run)
        reduced = table.cost - table.dual_values(y)[0]
        if effort.gap:
            full, cost = x >= 0.99 * table.upper, table.cost @ x
            trimmed = _trimmed(table, y, (reduced < 0) & ~full)
            if (
                run.stopped
                or abs(sides @ trimmed + np.minimum(reduced, 0) @ (x * full) - cost) <= effort.gap * cost
            ):
                break
    if not effort.gap:
        return start._replace(x=x, multipliers=y, slack=np.maximum(reduced, 0))
    proof = dual_bound(table, trimmed)
    reduced = np.maximum(proof.reduced_cost, 0)
    return Solved(x, y, reduced, proof.value, reduced)


def _entering(table: Table, x: Floats, reduced: Floats) -> Bools:
    """The overpaid columns or, where they are many times those in use, an even selection of them."""
    overpaid, chosen = np.flatnonzero((reduced < 0) & (table.upper > 0)), np.zeros(len(x), bool)
    room = ENTERING_PER_USED * np.count_nonzero(x) + max(table.stated, 200)
    chosen[overpaid[:: 1 + len(overpaid) // room]] = True
    return chosen


def _promising(table: Table, x: Floats, reduced: Floats) -> Bools:
    """The columns in use and, in each tile, about as many of the best others."""
    wanted = np.flatnonzero((reduced < NEARLY_PAID * table.cost) & (x == 0) & (table.upper > 0))
    wanted = wanted[np.lexsort((reduced[wanted] / (table.cost[wanted] + 1e-100), table.tile_of[wanted]))]
    tile, chosen = table.tile_of[wanted], x > 0
    room = 4 + np.bincount(table.tile_of[chosen], minlength=len(table.tiles))
    chosen[wanted[np.arange(len(tile)) - tile.searchsorted(tile) < room[tile]]] = True
    return chosen


def _descend(
    table: Table, working: Bools, x: Floats, multipliers: Floats, scale: Floats, sweeps: int, run: Run
) -> Floats:
    """Move `x` in place, and return new multipliers. The faint entries' part is held as it is.

    Both are means of the late sweeps. A solution that is spread over more columns gives deeper cuts.
    """
    blocks, y = table.blocks(working, table.row_lower != 0), multipliers / scale
    own = blocks.columns
    columns = (table.cost - table.paid_faintly(multipliers))[own], table.upper[own], np.zeros(len(own))
    values, pressure = x[own], y + scale * (table.row_lower - table.faint_activity(x))
    _scale(blocks, scale, values, pressure, columns[-1])
    local, done = np.empty(np.diff(blocks.row_start).max(initial=0), np.float32), 0
    state = values, (mean_x := values.copy()), y, (mean_y := y.copy()), pressure
    for count in run.slices(sweeps):
        _sweep(blocks, columns, state, local, done, done := done + count)
    x[own] = mean_x * ((values > 0) | (mean_x > LEAST_MEAN)) if sweeps > ENTERING_SWEEPS else values
    return np.where(y > 0, mean_y, 0) * scale


def _trimmed(table: Table, multipliers: Floats, overpaid: Bools) -> Floats:
    """Lower multipliers that pay those columns no more than they cost."""
    blocks, trimmed = table.blocks(overpaid, multipliers > 0), multipliers.copy()
    _trim(blocks, (table.cost - table.paid_faintly(multipliers))[blocks.columns] * (1 - 1e-9), trimmed)
    return trimmed


@lean_kernel
def _scale(blocks: Blocks, scale: Floats, x: Floats, pressure: Floats, norms: Floats) -> None:
    entry = 0
    for tile in range(len(blocks.row_start) - 1):
        rows = blocks.rows[blocks.row_start[tile] : blocks.row_start[tile + 1]]
        for column in range(blocks.column_start[tile], blocks.column_start[tile + 1]):
            values, norm, count = blocks.values[entry : entry + len(rows)], 0.0, x[column]
            entry += len(rows)
            for at, row in enumerate(rows):
                values[at] = value = values[at] * scale[row]
                norm += value * value
                pressure[row] -= value * count
            norms[column] = norm


@lean_kernel
def _sweep(blocks: Blocks, columns: Any, state: Any, local: Singles, done: int, last: int) -> None:
    """`pressure` is each row's multiplier plus its shortfall. Its positive part is what the row pays."""
    (cost, upper, norms), (x, mean_x, y, mean_y, pressure) = columns, state
    for sweep in range(done, last):
        entry, rate = 0, 5 / (sweep + 5)
        for tile in range(len(blocks.row_start) - 1):
            rows = blocks.rows[blocks.row_start[tile] : blocks.row_start[tile + 1]]
            height = len(rows)
            for at in range(height):
                local[at] = pressure[rows[at]]
            for column in range(blocks.column_start[tile], blocks.column_start[tile + 1]):
                values = blocks.values[entry : entry + height]
                entry += height
                step = (_pay(values, local) - cost[column]) / (norms[column] + 1e-200)
                moved = min(max(x[column] + step, 0.0), upper[column])
                mean_x[column] += rate * (moved - mean_x[column])
                if moved != x[column]:
                    change, x[column] = np.float32(moved - x[column]), moved
                    for at in range(height):
                        local[at] -= change * values[at]
            for at in range(height):
                pressure[rows[at]] = local[at]
        for row in range(len(y)):
            paying = max(pressure[row], 0.0)
            pressure[row] += paying - y[row]
            y[row] = paying
            mean_y[row] += rate * (paying - mean_y[row])


@inner_kernel
def _pay(values: Singles, pressure: Singles) -> Any:
    paid = np.float32(0)
    for at in range(len(values)):
        paid += values[at] * (pressure[at] if pressure[at] > 0 else np.float32(0))
    return paid


@lean_kernel
def _trim(blocks: Blocks, cost: Floats, y: Floats) -> None:
    """Rows give up a part of their multipliers, the more the larger their entry in an overpaid column."""
    entry = 0
    for tile in range(len(blocks.row_start) - 1):
        rows = blocks.rows[blocks.row_start[tile] : blocks.row_start[tile + 1]]
        for column in range(blocks.column_start[tile], blocks.column_start[tile + 1]):
            values = blocks.values[entry : entry + len(rows)]
            entry += len(rows)
            for _ in range(20):
                paid = 0.0
                for at, row in enumerate(rows):
                    paid += values[at] * y[row]
                if paid <= cost[column] * (1 + 1e-10) or not _give_up(values, rows, y, paid - cost[column]):
                    break


@inner_kernel
def _give_up(values: Singles, rows: Ints, y: Floats, excess: float) -> bool:
    weight, largest = 0.0, 0.0
    for at, row in enumerate(rows):
        if values[at] > 0 and y[row] > 0:
            weight, largest = weight + values[at] * y[row] * values[at], max(largest, values[at])
    for at, row in enumerate(rows):
        if weight and values[at] > 0:
            y[row] *= max(1 - min(excess / weight, 1 / largest) * values[at], 0.0)
    return weight > 0
