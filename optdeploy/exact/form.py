"""The sparse arrays that every solver is given, and what comes back. Imported by the child process."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from optdeploy.core import Bools, Floats, Ints

MODERATE = 2.0**10  # the largest number that needs no scaling


def power_of_two(numbers: Any) -> Any:
    """The largest that is no more than each positive number."""
    return np.where(np.isinf(numbers), numbers, np.ldexp(0.5, np.frexp(numbers)[1]))[()]


class Circuit(NamedTuple):
    """Arcs of which the chosen ones form one closed route; a node whose loop is chosen is left out.

    Only CP-SAT reads this. For the other solvers the rows must say the same, or cuts be added.
    """

    tail: Ints
    head: Ints
    column: Ints  # the binary variable of each arc
    negated: Bools  # where set, the arc is chosen when its variable is 0


@dataclass(frozen=True)
class Form:
    """Minimise cost·x + offset with row_lower ≤ Ax ≤ row_upper and lower ≤ x ≤ upper; A is stored by rows."""

    cost: Floats
    offset: float
    starts: Ints
    columns: Ints
    values: Floats
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    circuits: Sequence[Circuit] = ()

    @cached_property
    def rows(self) -> Ints:
        """The row of each stored entry."""
        return np.repeat(np.arange(len(self.row_lower)), np.diff(self.starts))

    @cached_property
    def largest(self) -> Floats:
        """The size of each row's largest coefficient."""
        largest, filled = np.zeros(len(self.row_lower)), np.diff(self.starts) > 0
        largest[filled] = np.maximum.reduceat(np.abs(self.values), self.starts[:-1][filled])
        return largest

    @cached_property
    def is_plain(self) -> Bools:
        """Rows of small integer coefficients, which any solver can take as they are."""
        return ~self._any(self.values != np.round(self.values)) & (self.largest <= MODERATE)

    @cached_property
    def is_integer(self) -> Bools:
        """Rows whose value is an integer in every solution."""
        real = (self.values != np.round(self.values)) | ~self.integer[self.columns]
        return ~self._any(real) & (self.largest < 2.0**53)

    @property
    def is_inequality(self) -> Bools:
        return np.isfinite(self.row_lower) != np.isfinite(self.row_upper)

    @property
    def has_integer_objective(self) -> bool:
        is_exact = (self.cost == np.round(self.cost)) & (np.abs(self.cost) < 2.0**53)
        return bool(self.integer[self.cost != 0].all() and is_exact.all())

    def at_most(self, row: int) -> tuple[Ints, Floats, float]:
        """An inequality as (columns, values, rhs) with values·x ≤ rhs."""
        entries = slice(self.starts[row], self.starts[row + 1])
        if math.isfinite(self.row_upper[row]):
            return self.columns[entries], self.values[entries], self.row_upper[row]
        return self.columns[entries], -self.values[entries], -self.row_lower[row]

    def excess(self, values: Floats) -> Floats:
        """By how much each row is broken."""
        activity = np.bincount(self.rows, self.values * values[self.columns], len(self.row_lower))
        return np.maximum(np.maximum(activity - self.row_upper, self.row_lower - activity), 0)

    def with_row(self, columns: Ints, values: Floats, at_most: float) -> "Form":
        columns, values = columns[values != 0], values[values != 0]
        return self.with_rows(np.array([0, len(columns)]), columns, values, at_most)

    def with_rows(self, starts: Ints, columns: Ints, values: Floats, at_most: float) -> "Form":
        """With more rows, stored as these are, that share one right-hand side."""
        return replace(
            self,
            starts=np.r_[self.starts, self.starts[-1] + starts[1:]],
            columns=np.r_[self.columns, columns],
            values=np.r_[self.values, values],
            row_lower=np.r_[self.row_lower, np.full(len(starts) - 1, -np.inf)],
            row_upper=np.r_[self.row_upper, np.full(len(starts) - 1, at_most)],
        )

    def only_entries(self, kept: Bools) -> "Form":
        if kept.all():
            return self
        starts = np.r_[0, np.cumsum(kept)][self.starts]
        return replace(self, starts=starts, columns=self.columns[kept], values=self.values[kept])

    def only_rows(self, kept: Bools) -> "Form":
        form = self.only_entries(kept[self.rows])
        starts = np.r_[form.starts[:-1][kept], form.starts[-1]]
        return replace(form, starts=starts, row_lower=self.row_lower[kept], row_upper=self.row_upper[kept])

    def dual_values(self, multipliers: Floats) -> tuple[Any, Any]:
        terms, columns = self.values * multipliers[self.rows], len(self.cost)
        return np.bincount(self.columns, terms, columns), np.bincount(self.columns, np.abs(terms), columns)

    def _any(self, entries: Bools) -> Bools:
        return np.bincount(self.rows[entries], minlength=len(self.row_lower)) > 0


@dataclass(frozen=True)
class Job:
    form: Form
    solver: str
    seconds: float
    relax: bool = False
    start: Floats | None = None
    gap: float = 0.0  # relative; the solver may discard solutions that are better by less than this
    better_than: float = math.inf  # only solutions that cost less are wanted
    nodes: int | None = None
    seed: int = 0
    threads: int = 1
    options: Mapping[str, Any] = field(default_factory=dict)  # in the solver's own names


@dataclass
class Outcome:
    """`stopped` means a limit was reached; `failed`, that the solver crashed or lost precision."""

    status: Literal["optimal", "infeasible", "stopped", "failed"]
    values: Floats | None = None
    bound: float | None = None
    multipliers: Floats | None = None
    objective: float | None = None
    message: str = ""
    doubt: str = ""  # why the model's numbers may stand in the way of a proof


Report = Callable[[Literal["solution", "bound"], Any], None]
