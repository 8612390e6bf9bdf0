"""Descent from a placement that nearly works, with every move judged by the LP of its time shares.

The walk's augmenting paths never trade one beam for a slightly better one. That costs a few watts in all,
which is what decides a placement with no time to spare.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from optdeploy.core import Floats, Ints, Run
from optdeploy.exact import Simplex
from ..arrays import Network
from ..model import share_rows

ALTERNATIVES, MOST_TRIALS = 8, 250  # spots tried for each charger, and moves in all, since each takes an LP
GAINED_WEIGHT = 0.25  # of a device that comes into reach, against one that is lost, which does more harm
TINY = 1e-7  # of the mean need


class Shortfall:
    """The LP for the least total shortfall, in mean needs. A spot's arcs join it when first used."""

    def __init__(self, network: Network, need: Floats) -> None:
        self._network, devices = network, network.devices
        unit = need[need > 0].mean()
        self._rows = sparse.csc_array(share_rows(network, unit))
        self._rows.data = np.clip(self._rows.data, -1e9, 1e9)
        self._lp, self._loaded = Simplex(), np.zeros(len(network.spots), bool)
        self._counts = np.zeros(len(network.spots), np.int64)
        right_sides = np.r_[need / unit, -np.ones(2 * devices), self._counts]
        self._lp.add_rows(sparse.csr_array((len(right_sides), 0)), right_sides)
        self._lp.add_columns(np.ones(devices), 0, np.inf, sparse.eye_array(len(right_sides), devices))
        self._add(np.flatnonzero(network.relayed))

    def _add(self, arcs: Ints) -> None:
        self._lp.add_columns(np.zeros(len(arcs)), 0, 1, self._rows[:, arcs])

    def of(self, counts: Ints, run: Run) -> float:
        network, devices = self._network, self._network.devices
        changed = np.flatnonzero(counts != self._counts)
        if len(new := changed[~self._loaded[changed]]):
            self._add(network.arcs_at(new)[network.start[devices] :])
        self._lp.bound_rows(3 * devices + changed, -counts[changed])
        self._loaded[new], self._counts = True, counts
        solved = self._lp.solve(run) == "optimal"
        return float(self._lp.x[:devices].sum()) if solved else np.inf

    @property
    def duals(self) -> Floats:
        """What one more charger at each spot would have taken off the last answer, to first order."""
        return self._lp.multipliers[3 * self._network.devices :]


def polished(network: Network, need: Floats, counts: Ints, cutoff: float, run: Run) -> Ints:
    """Move one charger at a time while the shortfall falls, at a cost of at most `cutoff`."""
    shortfall, reach = Shortfall(network, need), network.reach().matrix().astype(float)
    least, trials, tried = shortfall.of(counts, run), 0, set[tuple[int, int]]()
    while least > TINY:
        for move in _moves(network, reach, counts, shortfall.duals):
            moved = counts.copy()
            moved[list(move)] += -1, 1
            if move in tried or network.spots.cost @ moved > cutoff:
                continue
            if (trials := trials + 1) > MOST_TRIALS or run.stopped:
                return counts
            tried.add(move)
            if (value := shortfall.of(moved, run)) < least - TINY:
                counts, least = moved, value
                break
        else:
            break
    return counts


def _moves(network: Network, reach: sparse.sparray, counts: Ints, duals: Floats) -> Iterator[tuple[int, int]]:
    """From a spot to one that reaches much the same devices, in falling order of the dual values."""
    movable, size = np.flatnonzero(counts > network.spots.fixed), reach.sum(axis=0)
    for spot in movable[np.argsort(-duals[movable], kind="stable")].tolist():
        shared = reach[:, [spot]].toarray().ravel() @ reach
        others = np.flatnonzero((shared > 0) & (counts < network.most) & (np.arange(len(counts)) != spot))
        unlike = (size[spot] - shared[others]) + GAINED_WEIGHT * (size[others] - shared[others])
        for other in others[np.argsort(unlike, kind="stable")[:ALTERNATIVES]].tolist():
            yield spot, other
