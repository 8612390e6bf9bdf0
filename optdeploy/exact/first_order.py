"""Solves LPs roughly, by a method that never factorises a matrix.

The steps are primal-dual hybrid gradient with Halpern's anchoring and restarts (Lu and Yang, 2024).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from optdeploy.core import Floats, Ints, Run, lean_kernel
from .duality import FLOAT_ERROR, dual_bound

# An epoch takes this share of the steps so far: early restarts adapt the balance, and later ones are rare.
FIRST_EPOCH, EPOCH_SHARE = 25, 0.25
LEAST_NORM = 1e-3  # of a row or column, so that one that is almost empty takes no huge step


@dataclass(frozen=True)
class Program:
    """Minimise cost·x with matrix·x ≥ row_lower and lower ≤ x ≤ upper, for a SciPy matrix."""

    matrix: Any
    cost: Floats
    row_lower: Any
    upper: Any
    lower: Any = 0.0
    row_upper: ClassVar = np.inf
    offset: ClassVar = 0.0

    @cached_property
    def sizes(self) -> Any:
        """The matrix without its signs."""
        return self.matrix if self.matrix.data.min(initial=0) >= 0 else abs(self.matrix)

    def dual_values(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """Each column's entries weighted by the multipliers, and the size of that sum's terms."""
        values = multipliers @ self.matrix
        return values, values if self.sizes is self.matrix else multipliers @ self.sizes

    def part(self, columns: Ints) -> "Program":
        return Program(self.matrix[:, columns], self.cost[columns], self.row_lower, self.upper[columns])

    def dual_feasible(self, multipliers: Floats) -> Floats:
        """Each multiplier, scaled by the least ratio of cost to dual value in its row's columns."""
        rows, values = self.matrix.tocsr(), multipliers @ self.matrix
        least = np.zeros(len(multipliers))
        ratio = np.divide(self.cost, values, out=np.zeros(len(values)), where=values > 1e-200)
        filled = np.diff(rows.indptr) > 0
        least[filled] = np.minimum.reduceat(ratio[rows.indices], rows.indptr[:-1][filled])
        return multipliers * least * (1 - 10 * FLOAT_ERROR)

    def covering_bound(self, multipliers: Floats) -> float:
        """For entries ≥ 0: the better bound of these multipliers, and of the same made dual feasible."""
        bound = dual_bound(self, multipliers)
        if bound.value >= (1 - 1e-9) * bound.row_terms.sum():
            return bound.value
        return max(bound.value, dual_bound(self, self.dual_feasible(multipliers)).value)


class Iterate(NamedTuple):
    x: Floats
    multipliers: Floats
    balance: float  # of the multipliers' step length to that of x


class _Vector(NamedTuple):
    """The variables or the multipliers. A step reflects `point` in its `image` and pulls it to `anchor`."""

    anchor: Floats
    point: Floats
    image: Floats  # always within the bounds
    length: Floats  # of each one's step


def descend(program: Program, start: Iterate, steps: int, run: Run) -> Iterate:
    """One epoch from `start`, for variables from 0. The balance adapts to how far x and y moved."""
    matrix, (rows, columns) = program.matrix.tocsc(), program.matrix.shape
    sizes = [np.maximum(program.sizes.sum(axis=axis), LEAST_NORM) for axis in (0, 1)]
    primal = _Vector(start.x, start.x.copy(), start.x.copy(), 1 / (start.balance * sizes[0]))
    dual = _Vector(y := start.multipliers, y.copy(), y.copy(), start.balance / sizes[1])
    values = None if (matrix.data == 1).all() else matrix.data  # the kernel is quicker without
    entries = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), values
    limits = program.cost, np.full(columns, program.upper, float), np.full(rows, program.row_lower, float)
    activity, done = np.zeros(rows), 0
    for count in run.slices(steps):
        _step(*entries, limits, primal, dual, activity, done, done := done + count)
    moved = [(each.image - each.anchor) ** 2 @ size for each, size in zip((primal, dual), sizes, strict=True)]
    balance = np.sqrt(start.balance * np.sqrt(moved[1] / moved[0])) if min(moved) > 1e-20 else start.balance
    return Iterate(primal.image, dual.image, float(balance))


def epoch_length(done: int) -> int:
    return max(FIRST_EPOCH, int(EPOCH_SHARE * done))


def epochs(program: Program, start: Iterate, steps: int, run: Run) -> Iterator[Iterate]:
    """The start, and then the iterate after each of ever longer epochs, until `steps` in all."""
    done = 0
    yield start
    while done < steps and not run.stopped:
        length = epoch_length(done)
        start, done = descend(program, start, length, run), done + length
        yield start


@lean_kernel
def _step(
    starts: Ints,
    rows: Ints,
    values: Any,
    limits: Any,
    x: _Vector,
    y: _Vector,
    sums: Floats,
    done: int,
    last: int,
) -> None:
    cost, upper, need = limits
    for step in range(done + 1, last + 1):
        pull, sums[:] = 1 / (step + 1), 0
        for column in range(len(cost)):
            reduced = cost[column]
            for entry in range(starts[column], starts[column + 1]):
                reduced -= y.point[rows[entry]] * (1.0 if values is None else values[entry])
            x.image[column] = min(upper[column], max(0.0, x.point[column] - x.length[column] * reduced))
            reflected = 2 * x.image[column] - x.point[column]
            if reflected != 0:
                for entry in range(starts[column], starts[column + 1]):
                    sums[rows[entry]] += reflected * (1.0 if values is None else values[entry])
            x.point[column] = reflected + pull * (x.anchor[column] - reflected)
        for row in range(len(need)):
            y.image[row] = max(0.0, y.point[row] + y.length[row] * (need[row] - sums[row]))
            reflected = 2 * y.image[row] - y.point[row]
            y.point[row] = reflected + pull * (y.anchor[row] - reflected)
