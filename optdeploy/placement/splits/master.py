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

# A few sweeps go over the columns of negative reduced cost, which lets one of many similar ones come in.
ENTERING_SWEEPS = 6
# A sweep takes time by its columns. So only this many may enter for each one in use, and one for each stated
# row, or LEAST_ENTERING if that is more.
ENTERING_PER_USED, LEAST_ENTERING = 5, 200
NEARLY_ENTERING = 0.005  # a column whose reduced cost is below this share of its cost may soon be of use
EXTRA_PER_TILE = 4  # of those columns, so that a tile with none in use can get some
AVERAGING = 5  # sweep n has the weight 5 / (n + 5) in the running means, so that the early ones fade
LEAST_MEAN = 1e-3  # a column that has left keeps no smaller mean, so that the support stays small
AT_UPPER = 0.99  # a column with this share of its upper bound counts as being there, since x is rough
REFUTING = 1e-9  # of the multipliers' sum. Trimming can leave some so small that their products underflow
TRIMMING_PASSES = 20  # for one column. Any excess that they leave is taken off the bound, which stays valid


class Effort(NamedTuple):
    """So many passes of pricing and sweeps at most, until the bound is within `gap` of the solution.

    Without a `gap`, only the solution is wanted, and the bound stays as it was.
    """

    passes: int = 3  # few, since the next round's cuts change the LP anyway
    sweeps: int = 100  # in each pass, over the few promising columns only
    gap: float | None = 0.002  # relative. `polish` closes the rest where the bound matters
    penalty: float = 0.08  # a large one gives solutions that are better to cut, and a small one better bounds


class Solved(NamedTuple):
    """The first three are approximate. No solution costs less than `bound` + `reduced_cost`·x."""

    x: Floats
    multipliers: Floats
    slack: Floats  # each column's reduced cost, roughly
    bound: float
    reduced_cost: Floats


class _Columns(NamedTuple):
    """Those that the sweeps move."""

    cost: Floats  # less the dual value of the faint entries
    upper: Floats
    norms: Floats  # squared, once the rows are scaled


class _Iterate(NamedTuple):
    x: Floats
    mean_x: Floats
    y: Floats  # the multipliers of the scaled rows
    mean_y: Floats
    shifted: Floats  # each row's multiplier plus its shortfall. The positive part is its next multiplier


def solve(table: Table, start: Solved, rhs: Floats, price: Floats, effort: Effort, run: Run) -> Solved:
    """The solution aims at the right-hand sides `rhs`, and the bound is for the table's own.

    `price` is the size to expect of each multiplier.
    """
    x, y = np.minimum(start.x, table.upper), start.multipliers
    steered, scale = replace(table, row_lower=rhs), np.sqrt(effort.penalty * price)
    reduced = table.cost - table.dual_values(y)[0]
    for _ in range(effort.passes):
        used = x > 0
        y = _descend(steered, used | _entering(table, x, reduced), x, y, scale, ENTERING_SWEEPS, run)
        y = _descend(
            steered, used | _promising(table, x, reduced, table.charges(y)), x, y, scale, effort.sweeps, run
        )
        reduced = table.cost - table.dual_values(y)[0]
        if effort.gap:
            at_upper = x >= AT_UPPER * table.upper
            trimmed = _trimmed(table, y, (reduced < 0) & ~at_upper)
            primal, dual = table.cost @ x, rhs @ trimmed + np.minimum(reduced, 0) @ (x * at_upper)
            if run.stopped or abs(dual - primal) < effort.gap * primal:
                break
    if not effort.gap:
        return start._replace(x=x, multipliers=y, slack=np.maximum(reduced, 0))
    proof = dual_bound(table, trimmed)
    reduced = np.maximum(proof.reduced_cost, 0)
    return Solved(x, y, reduced, proof.value, reduced)


def is_refuted(table: Table, multipliers: Floats) -> bool:
    """Farkas's lemma: whether the multipliers prove a positive bound even if nothing has a cost."""
    free, least = replace(table, cost=0 * table.cost), REFUTING * multipliers.sum() + 1e-100
    trimmed = _trimmed(free, multipliers, free.dual_values(multipliers)[0] > 0)
    return max(dual_bound(free, each).value for each in (multipliers, trimmed)) > least


def _entering(table: Table, x: Floats, reduced: Floats) -> Bools:
    """The columns of negative reduced cost or, where they are many times those in use, an even selection."""
    negative = np.flatnonzero((reduced < 0) & (table.upper > 0))
    most = ENTERING_PER_USED * np.count_nonzero(x) + max(table.stated, LEAST_ENTERING)
    chosen = np.zeros(len(x), bool)
    chosen[negative[:: 1 + len(negative) // most]] = True
    return chosen


def _promising(table: Table, x: Floats, reduced: Floats, charges: Floats) -> Bools:
    """The columns in use and, in each tile, about as many of the best others."""
    wanted = np.flatnonzero((reduced < NEARLY_ENTERING * charges) & (x == 0) & (table.upper > 0))
    wanted = wanted[np.lexsort((reduced[wanted] / (charges[wanted] + 1e-100), table.tile_of[wanted]))]
    tile, chosen = table.tile_of[wanted], x > 0
    rank_in_tile = np.arange(len(tile)) - tile.searchsorted(tile)
    most = EXTRA_PER_TILE + np.bincount(table.tile_of[chosen], minlength=len(table.tiles))
    chosen[wanted[rank_in_tile < most[tile]]] = True
    return chosen


def _descend(
    table: Table, working: Bools, x: Floats, multipliers: Floats, scale: Floats, sweeps: int, run: Run
) -> Floats:
    """Move `x` in place, and return new multipliers. The faint entries' part is held as it is.

    Both are means of the late sweeps. A solution that is spread over more columns gives deeper cuts.
    """
    blocks = table.blocks(working, table.row_lower != 0)
    own = blocks.columns
    cost = table.cost - table.faint_dual_values(multipliers)
    columns = _Columns(cost[own], table.upper[own], np.zeros(len(own)))
    values, y = x[own], multipliers / scale
    shifted = y + scale * (table.row_lower - table.faint_activity(x))
    _scale(blocks, scale, values, shifted, columns.norms)
    state = _Iterate(values, values.copy(), y, y.copy(), shifted)
    local, done = np.empty(np.diff(blocks.row_start).max(initial=0), np.float32), 0
    for count in run.slices(sweeps):
        _sweep(blocks, columns, state, local, done, done + count)
        done += count
    if sweeps > ENTERING_SWEEPS:
        values = state.mean_x * ((values > 0) | (state.mean_x > LEAST_MEAN))
    x[own] = values
    return np.where(y > 0, state.mean_y, 0) * scale


def _trimmed(table: Table, multipliers: Floats, columns: Bools) -> Floats:
    """Lower multipliers, under which those columns have no negative reduced cost."""
    blocks, trimmed = table.blocks(columns, multipliers > 0), multipliers.copy()
    cost = table.cost - table.faint_dual_values(multipliers)
    _trim(blocks, cost[blocks.columns] * (1 - 1e-9), trimmed)
    return trimmed


@lean_kernel
def _scale(blocks: Blocks, scale: Floats, x: Floats, shifted: Floats, norms: Floats) -> None:
    """Scale the blocks' rows in place, take their activity from `shifted`, and fill the columns' `norms`."""
    entry = 0
    for tile in range(len(blocks.row_start) - 1):
        rows = blocks.rows[blocks.row_start[tile] : blocks.row_start[tile + 1]]
        for column in range(blocks.column_start[tile], blocks.column_start[tile + 1]):
            values, norm, count = blocks.values[entry : entry + len(rows)], 0.0, x[column]
            entry += len(rows)
            for at, row in enumerate(rows):
                values[at] = value = values[at] * scale[row]
                norm += value * value
                shifted[row] -= value * count
            norms[column] = norm


@lean_kernel
def _sweep(blocks: Blocks, columns: _Columns, state: _Iterate, local: Singles, done: int, last: int) -> None:
    """Each sweep takes a step in every column, and then updates the multipliers. `local` is for one tile."""
    (cost, upper, norms), (x, mean_x, y, mean_y, shifted) = columns, state
    for sweep in range(done, last):
        entry, rate = 0, AVERAGING / (sweep + AVERAGING)
        for tile in range(len(blocks.row_start) - 1):
            rows = blocks.rows[blocks.row_start[tile] : blocks.row_start[tile + 1]]
            height = len(rows)
            for at in range(height):
                local[at] = shifted[rows[at]]
            for column in range(blocks.column_start[tile], blocks.column_start[tile + 1]):
                values = blocks.values[entry : entry + height]
                entry += height
                step = (_dual_value(values, local) - cost[column]) / (norms[column] + 1e-200)
                moved = min(max(x[column] + step, 0.0), upper[column])
                mean_x[column] += rate * (moved - mean_x[column])
                if moved != x[column]:
                    change, x[column] = np.float32(moved - x[column]), moved
                    for at in range(height):
                        local[at] -= change * values[at]
            for at in range(height):
                shifted[rows[at]] = local[at]
        for row in range(len(y)):
            multiplier = max(shifted[row], 0.0)
            shifted[row] += multiplier - y[row]
            y[row] = multiplier
            mean_y[row] += rate * (multiplier - mean_y[row])


@inner_kernel
def _dual_value(values: Singles, shifted: Singles) -> Any:
    dual_value = np.float32(0)
    for at in range(len(values)):
        dual_value += values[at] * (shifted[at] if shifted[at] > 0 else np.float32(0))
    return dual_value


@lean_kernel
def _trim(blocks: Blocks, cost: Floats, y: Floats) -> None:
    """Lower `y` until no column's dual value exceeds its cost."""
    entry = 0
    for tile in range(len(blocks.row_start) - 1):
        rows = blocks.rows[blocks.row_start[tile] : blocks.row_start[tile + 1]]
        for column in range(blocks.column_start[tile], blocks.column_start[tile + 1]):
            values = blocks.values[entry : entry + len(rows)]
            entry += len(rows)
            for _ in range(TRIMMING_PASSES):
                dual_value = 0.0
                for at, row in enumerate(rows):
                    dual_value += values[at] * y[row]
                if dual_value <= cost[column] * (1 + 1e-10):
                    break
                if not _lower_multipliers(values, rows, y, dual_value - cost[column]):
                    break


@inner_kernel
def _lower_multipliers(values: Singles, rows: Ints, y: Floats, excess: float) -> bool:
    """Each row loses a share of its multiplier in proportion to its entry. Returns whether any could."""
    weight, largest = 0.0, 0.0
    for at, row in enumerate(rows):
        if values[at] > 0 and y[row] > 0:
            weight, largest = weight + values[at] * y[row] * values[at], max(largest, values[at])
    for at, row in enumerate(rows):
        if weight and values[at] > 0:
            y[row] *= max(1 - min(excess / weight, 1 / largest) * values[at], 0.0)
    return weight > 0
