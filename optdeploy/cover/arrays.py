"""A covering problem as arrays."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from optdeploy.core import Bools, Floats, Instance, Ints, Problem, Run, Solution, is_integer
from .packing import Packing

SHORTFALL = 1e-9  # of a row's need, that rounding may leave unmet


class Incidence(NamedTuple):
    """Both views of a matrix for kernels. Unsigned indices spare numba its test for negative ones."""

    column_start: Ints
    rows: Ints
    row_start: Ints
    columns: Ints

    @classmethod
    def of(cls, by_columns: Any, by_rows: Any) -> "Incidence":
        views = by_columns.indptr, by_columns.indices, by_rows.indptr, by_rows.indices
        return cls(*(view.astype(np.int32, copy=False).view(np.uint32) for view in views))


def column_maxima(matrix: Any, entries: Any, larger: Any = np.maximum) -> Any:
    """The largest of each column's `entries`, or 0, for a matrix stored by columns."""
    most, filled = np.zeros(matrix.shape[1], entries.dtype), np.diff(matrix.indptr) > 0
    most[filled] = larger.reduceat(entries, matrix.indptr[:-1][filled])
    return most


@dataclass(frozen=True)
class Cover:
    """Take lower ≤ x ≤ upper copies of each column so that matrix @ x ≥ need, at least cost.

    With a `budget`, instead serve rows of the most `weight` at no more than that cost, as scaled integers.
    With a `quota`, the rows that are served need only have that much weight.
    The entries are ones, except under a power law, where they are shares of a need of 1.
    If it `is_gradual`, a row earns its weight in proportion to the part of its need that is met.
    The searches and bounds of this layer heed neither that nor the `packing` rows.
    """

    matrix: Any  # a csc_array
    cost: Floats
    need: Floats
    lower: Ints
    upper: Ints
    weight: Floats | None = None
    budget: float | None = None
    quota: float | None = None
    packing: Packing | None = None
    is_gradual: bool = False

    @classmethod
    def of(
        cls,
        matrix: Any,
        cost: ArrayLike = 1,
        need: ArrayLike = 1,
        lower: ArrayLike = 0,
        limit: ArrayLike = np.inf,
        weight: Floats | None = None,
        budget: float | None = None,
        quota: float | None = None,
    ) -> "Cover":
        """Build one, allowing no more copies of a column than any of its rows could use."""
        matrix = sparse.csc_array(matrix, dtype=float)
        matrix.sort_indices()
        rows, columns = matrix.shape
        needs, fixed = np.full(rows, need, float), np.full(columns, lower, np.int64)
        if (needs == 1).all():  # the least share decides, and no array as long as the entries is made
            useful = column_maxima(matrix, matrix.data, np.minimum)
            np.ceil(np.reciprocal(useful, out=useful, where=useful > 0), out=useful)
        else:
            useful = column_maxima(matrix, np.ceil(needs[matrix.indices] / matrix.data))
        upper = np.maximum(np.minimum(useful, limit), fixed).astype(np.int64)
        return cls(matrix, np.full(columns, cost, float), needs, fixed, upper, weight, budget, quota)

    def with_packing(self, packing: Packing | None, limit: ArrayLike) -> "Cover":
        """A row's `least` may take more copies of a column than are of use, up to its `limit`."""
        if packing is None:
            return self
        upper = packing.lowered(np.minimum(packing.raised(self.upper), limit).astype(np.int64))
        upper = np.maximum(upper, self.lower)
        return replace(self, upper=upper, packing=packing.binding(upper))

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.shape

    @cached_property
    def by_rows(self) -> Any:
        rows = self.matrix.tocsr()
        if (rows.data == 1).all():  # ones are two thirds of a matrix's memory
            rows.data = self.matrix.data
        return rows

    @cached_property
    def incidence(self) -> Incidence:
        return Incidence.of(self.matrix, self.by_rows)

    @cached_property
    def integral(self) -> bool:
        return is_integer(self.cost if self.budget is None or self.weight is None else self.weight)

    def served(self, counts: Ints) -> Any:
        return self.matrix @ counts >= self.need * (1 - SHORTFALL)

    @property
    def weights(self) -> Floats:
        """For a cover that has them."""
        assert self.weight is not None
        return self.weight

    def weight_served(self, counts: Ints) -> float:
        return float(self.weights @ self.served(counts))

    def part(self, rows: Ints | None = None, columns: Ints | None = None) -> "Cover":
        """The same problem on some rows and columns."""
        cover = self
        if columns is not None:
            cost, lower, upper = self.cost[columns], self.lower[columns], self.upper[columns]
            cover = replace(cover, matrix=cover.matrix[:, columns], cost=cost, lower=lower, upper=upper)
            cover = replace(cover, packing=self.packing and self.packing.on(columns))
        if rows is not None:
            weight = None if self.weight is None else self.weight[rows]
            cover = replace(cover, matrix=cover.matrix[rows], need=self.need[rows], weight=weight)
        return cover

    def residual(self, counts: Ints, among: Bools | None = None) -> tuple["Cover", Ints]:
        """What is left to do once `counts` are taken, and which columns (`among` some) that is stated on."""
        assert self.packing is None
        if among is None and not counts.any() and self.need.all() and self.upper.all():
            return self, np.arange(len(counts))
        lacking = self.need - self.matrix @ counts
        rows = np.flatnonzero(lacking > SHORTFALL * self.need)
        matrix = self.by_rows[rows]
        usable = (np.bincount(matrix.indices, minlength=len(counts)) > 0) & (counts < self.upper)
        columns = np.flatnonzero(usable if among is None else usable & among)
        weight = None if self.weight is None else self.weight[rows]
        budget = None if self.budget is None else self.budget - float(self.cost @ counts)
        quota = None if self.quota is None else self.quota - self.weight_served(counts)
        limit = (self.upper - counts)[columns]
        matrix = matrix[:, columns]  # which frees the last copy before the next is made
        return Cover.of(matrix, self.cost[columns], lacking[rows], 0, limit, weight, budget, quota), columns

    def beyond_lower(self) -> "Cover":
        """What the `lower` counts leave to do, on the same columns, in shares of what each row lacks."""
        if not self.lower.any() and (self.need == 1).all():
            return self
        lacking = self.need - self.matrix @ self.lower
        shares, rows = self.matrix[lacking > 0], np.flatnonzero(lacking > 0)
        shares.data = np.minimum(shares.data / lacking[rows][shares.indices], 1)
        weight = None if self.weight is None else self.weight[rows]
        if weight is not None and self.is_gradual:
            weight = weight * (lacking[rows] / self.need[rows])
        budget = None if self.budget is None else self.budget - float(self.cost @ self.lower)
        quota = self.quota and self.quota - float(np.delete(self.weights, rows).sum())
        rest = Cover.of(shares, self.cost, 1, 0, limit := self.upper - self.lower, weight, budget, quota)
        rest = replace(rest, is_gradual=self.is_gradual)
        return rest.with_packing(self.packing and self.packing.beyond(self.lower), limit)

    def undecided(self, given: Ints) -> tuple["Cover", Ints]:
        """The residual cover; with weights, without the columns of no use and the rows beyond help."""
        cover, columns = self.residual(given)
        if cover.weight is None:
            return cover, columns
        wanted = cover.quota is None or cover.quota > 0
        affordable = wanted & (cover.cost <= (np.inf if cover.budget is None else cover.budget))
        rows = np.flatnonzero((cover.matrix @ (cover.upper * affordable) >= cover.need) & (cover.weight > 0))
        cover, kept = cover.part(rows).residual(np.zeros(len(columns), np.int64), affordable)
        return cover, columns[kept]

    @property
    def fixed_and_free(self) -> Ints:
        """The copies that some optimum has, if there are no packing rows."""
        return np.where(self.cost == 0, self.upper, self.lower)

    def value(self, counts: Ints) -> float:
        """The objective, as one to minimise: the cost, or minus the weight served."""
        return float(self.cost @ counts) if self.budget is None else -self.weight_served(counts)

    def keeps_limits(self, counts: Ints) -> bool:
        """Those of the budget and of the packing rows."""
        is_affordable = self.budget is None or bool(self.cost @ counts <= self.budget)
        return is_affordable and (self.packing is None or self.packing.allows(counts))

    def allows(self, counts: Ints) -> bool:
        if self.quota is not None:
            return self.weight_served(counts) >= self.quota and self.keeps_limits(counts)
        return (self.budget is not None or bool(self.served(counts).all())) and self.keeps_limits(counts)


class Covering(NamedTuple):
    cover: Cover
    solution: Callable[[Ints], Solution]  # from the number of copies of each column
    real: Ints | None = None  # the columns that solutions can count on, if some are only for the bound
    served: Callable[[Solution], tuple[Any, Floats]] | None = None  # the rows and the cost of each device

    def restricted(self) -> "Covering":
        def solution(counts: Ints) -> Solution:
            of_all = np.zeros(self.cover.shape[1], np.int64)
            of_all[self.real] = counts
            return self.solution(of_all)

        return Covering(self.cover.part(columns=self.real), solution, served=self.served)


class CoveringProblem(Problem):
    """What a problem provides so that the methods of this layer run on it."""

    @abstractmethod
    def covering(self, instance: Instance, run: Run | None = None, published: bool = False) -> Covering:
        """The instance as a Cover. With `published`, no listed site or grid cell is dropped as dominated."""


def covering_of(instance: Instance, run: Run | None = None, published: bool = False) -> Covering:
    assert isinstance(instance.definition, CoveringProblem)
    return instance.definition.covering(instance, run, published)
