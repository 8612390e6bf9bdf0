"""The bound that any multipliers on an LP's rows prove, however they were found."""

from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Floats

FLOAT_ERROR = 1e-13  # of the size of a sum's terms


class Bound(NamedTuple):
    """No solution costs less than `value`, which is `offset` plus a term for each row and column."""

    multipliers: Floats
    reduced_cost: Floats
    row_terms: Floats
    column_terms: Floats
    offset: float

    @property
    def value(self) -> float:
        return self.offset + self.of_part(slice(None), slice(None))

    def of_part(self, rows: Any, columns: Any) -> float:
        """The bound for rows and columns that share no entry with the others."""
        terms = self.row_terms[rows], self.column_terms[columns]
        return float(sum(each.sum() - FLOAT_ERROR * np.abs(each).sum() for each in terms))


def dual_bound(program: Any, multipliers: Floats) -> Bound:
    """Weak duality: y·rhs, plus each variable's reduced cost times the bound at which that is least.

    `program` is a `Form`, a `Program`, or anything else with their bounds, cost and `dual_values`.
    """
    rhs = np.where(multipliers > 0, program.row_lower, program.row_upper)
    usable = np.isfinite(rhs) & np.isfinite(multipliers)
    multipliers, rhs = np.where(usable, multipliers, 0), np.where(usable, rhs, 0)
    values, size = program.dual_values(multipliers)
    reduced, error = program.cost - values, FLOAT_ERROR * size
    with np.errstate(invalid="ignore"):  # a cost of 0 on an unbounded variable adds nothing
        ends = [(reduced - np.sign(end) * error) * end for end in (program.lower, program.upper)]
    least = np.minimum(*(np.where(np.isnan(end), 0, end) for end in ends))
    return Bound(multipliers, reduced, multipliers * rhs, least, program.offset)
