"""The sparse arrays that every solver is given, and what comes back. Imported by the child process."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from optdeploy.core.types import Bools, Floats, Ints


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

    @property
    def rows(self) -> Ints:
        """The row of each stored entry."""
        return np.repeat(np.arange(len(self.row_lower)), np.diff(self.starts))

    @property
    def has_whole_objective(self) -> bool:
        priced = self.cost != 0
        return bool(self.integer[priced].all() and (self.cost == np.round(self.cost)).all())

    def dual_bound(self, duals: Floats) -> float:
        """The bound that any row multipliers prove, however inaccurately they were computed."""
        side = np.where(duals > 0, self.row_lower, self.row_upper)
        usable = np.isfinite(side) & np.isfinite(duals)
        duals, side = np.where(usable, duals, 0), np.where(usable, side, 0)
        reduced = self.cost - np.bincount(self.columns, self.values * duals[self.rows], len(self.cost))
        best = np.where(reduced > 0, self.lower, self.upper)
        best[np.isinf(best) & (np.abs(reduced) < 1e-9)] = 0
        return float(self.offset + duals @ side + reduced @ best)


@dataclass(frozen=True)
class Job:
    form: Form
    solver: str
    seconds: float
    relax: bool = False
    start: Floats | None = None
    gap: float = 0.0  # relative; the solver may discard solutions that are better by less than this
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
    duals: Floats | None = None
    objective: float | None = None
    message: str = ""


Report = Callable[[Literal["solution", "bound"], Any], None]
