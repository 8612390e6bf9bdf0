"""The kinds of sensor, by the points that they see and the length of their shifts."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import Bools, Floats, Ints

MOST_LEVELS = 4  # each adds rows for every region, so in longer cycles several lengths of shift share one
# A set has exponentially many subsets. So beyond this many, the largest sets stand for theirs.
SETS_PER_POINT, LEAST_SETS = 30, 1000


def levels_of(shift: int) -> tuple[Ints, Ints]:
    """The shortest and the longest shift of each level."""
    steps = np.arange(1, shift + 2)
    if shift > MOST_LEVELS:
        steps = np.unique(np.geomspace(1, shift + 1, MOST_LEVELS + 1).round().astype(np.int64))
    return steps[:-1], steps[1:] - 1


def pairs_in(sees: Any) -> Ints:
    """Of points that one of the sets holds."""
    shared = sparse.triu(sees @ sees.T, 1, "coo")
    return np.column_stack([shared.row, shared.col])


class Kinds(NamedTuple):
    """A sensor is of one set and one level. The columns go set by set within each level."""

    sees: Any  # points by sets
    cost: Floats  # of each set's cheapest place
    is_exact: Bools  # whether a set's sensors see all its points. Otherwise they see some
    shortest: Ints  # shift of each level
    longest: Ints

    @classmethod
    def of(cls, sees: Any, cost: Floats, shift: int) -> "Kinds":
        """From columns among which every place has one that sees no less and costs no more."""
        sizes, counts = np.unique(np.diff(sees.indptr), return_counts=True)
        subsets = np.cumsum(counts * 2.0 ** np.minimum(sizes, 60))
        largest, price = sizes[subsets <= SETS_PER_POINT * sees.shape[0] + LEAST_SETS].max(initial=0), {}
        for column in np.argsort(-cost, kind="stable"):  # so a set's last price is its lowest
            points = sorted(sees.indices[sees.indptr[column] : sees.indptr[column + 1]].tolist())
            for size in range(1, len(points) + 1) if len(points) <= largest else [len(points)]:
                price.update(dict.fromkeys(combinations(points, size), cost[column]))
        start = np.cumsum([0, *map(len, price)])
        sets = sparse.csc_array((np.ones(start[-1]), np.hstack([*price]), start), (sees.shape[0], len(price)))
        return cls(sets, np.array([*price.values()]), np.diff(start) <= largest, *levels_of(shift))

    @property
    def levels(self) -> range:
        return range(len(self.longest))

    def workload_rows(self, slots: Ints, level: int, below: int) -> Any:
        """For each point, a row that reaches 1 if the levels `below` that one work all its `slots`.

        It sums the slots worked, with mixed-integer rounding in units of the `level`'s longest shift.
        """
        unit = self.longest[level]
        units = -(-slots // unit)
        rest, blocks = slots - unit * (units - 1), []
        for at, worked in enumerate(self.longest):
            share = (worked // unit + np.minimum(worked % unit, rest) / rest) / units
            blocks.append(sparse.diags_array(np.minimum(share * (1 + 1e-15), 1) * (at < below)) @ self.sees)
        return sparse.hstack(blocks, format="csr")

    def zone_rows(self, pairs: Ints, level: int) -> Any:
        """For each point and then each pair: the kinds that surely see it, from that level up."""
        exact = (self.sees @ sparse.diags_array(1.0 * self.is_exact)).tocsr()
        inside = sparse.vstack([exact, exact[pairs[:, 0]].multiply(exact[pairs[:, 1]])])
        return sparse.hstack([inside * (at >= level) for at in self.levels], format="csr")
