"""Rows that trade sensors for power: with fewer sensors the shifts are longer, and need more of it."""

from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import Floats, Instance, Ints
from optdeploy.geometry import TOLERANCE
from ..arrays import LEAST_SHARE
from ..parameters import Parameters
from .kinds import levels_of

ROUNDED_UP = 1 + 1e-9  # covers the cancellation in a staircase


class Multiplicity(NamedTuple):
    """Each row counts sensors, and chargers make up what it `lacks`, given the level of the longest shift.

    The rows come in groups, one for each of the `counted`, by point; and then there is one for each lens.
    The first group counts no sensors, and so asks for the power of the shortest shift.
    """

    demands: Floats  # by level
    lenses: Ints  # pairs of points
    counted: Floats  # groups by points: a sensor's entry
    lacks: Floats  # groups by points by levels
    lens_counted: Floats  # the entry of a sensor that sees either point
    shared_lacks: Floats  # lenses by levels, where sensors see both points
    own_lacks: Floats  # for each of the two points, where sharing saves no sensor

    @classmethod
    def of(cls, instance: Instance[Parameters], lenses: Ints) -> "Multiplicity":
        parameters, (shortest, longest) = instance.parameters, levels_of(instance.parameters.shift)
        demands = parameters.demands[shortest] * (1 - TOLERANCE)
        slots = instance.points["cover"].astype(np.int64) * parameters.slots
        fewest = -(-slots[:, None] // longest)
        # With these right-hand sides, what two neighbouring levels lack is in proportion to their demands.
        totals = fewest[:, 1:] - demands[1:] * np.diff(fewest) / np.diff(demands)
        counted = np.vstack([np.zeros(len(slots)), 1 / totals.T, 1 / fewest[:, -1]])
        lacks = np.maximum(1 - counted[..., None] * fewest, 0)
        lacks[-1] = 0
        lesser = np.where(slots[lenses[:, 0]] <= slots[lenses[:, 1]], *lenses.T)
        workloads, which = np.unique(slots[lesser], return_inverse=True)
        shared = np.reshape([_fewest_if_shared(each, longest) for each in workloads], (-1, len(longest)))
        either = 0.5 / fewest[lesser, :1]  # the right-hand side is two points' need with the shortest shifts
        shared_lacks, own_lacks = 1 - either * shared[which], np.maximum(0.5 - either * fewest[lesser], 0)
        return cls(demands, lenses, counted, lacks, either[:, 0], shared_lacks, own_lacks)

    @property
    def owners(self) -> Ints:
        """A point for each row."""
        return np.r_[np.tile(np.arange(self.counted.shape[1]), len(self.counted)), self.lenses[:, 0]]

    def sensors(self, sees: Any) -> Any:
        """The entries of sensors that see those points at most."""
        sees, (first, second) = sees.tocsr(), self.lenses.T
        blocks = [(each, sees) for each in self.counted]
        blocks.append((self.lens_counted, sees[first].maximum(sees[second])))
        return sparse.vstack(
            [sparse.diags_array(ROUNDED_UP * entry) @ block for entry, block in blocks], "csr"
        )

    def chargers(self, discs: Any, lenses: Any) -> Any:
        """From the most watts that each charger gives to each point's disc and to each lens, by rows."""
        first, second = (self._made_up(discs[points], self.own_lacks) for points in self.lenses.T)
        either = self._made_up(lenses, self.shared_lacks).maximum(first + second)
        return sparse.vstack([*(self._made_up(discs, lacks) for lacks in self.lacks), either], "csr")

    def _made_up(self, watts: Any, lacks: Floats) -> Any:
        """Entries whose sum reaches what a row lacks at a level, over any chargers that meet its demand.

        They are a staircase in the watts: between its steps, a charger counts for half of what is lacking.
        """
        sizes, slopes = np.diff(watts.indptr), (lacks / self.demands).max(axis=1)
        entries = slopes.repeat(sizes) * watts.data
        least = np.where(lacks > 0, lacks, np.inf).min(axis=1)
        strong = np.flatnonzero(2 * entries > least.repeat(sizes))  # below the first step it is a line
        rows = watts.indptr.searchsorted(strong, "right") - 1
        short = slopes[rows, None] * np.maximum(self.demands - watts.data[strong, None], 0)
        halves = np.minimum(entries[strong, None], lacks[rows] / 2)
        entries[strong] = np.maximum(halves, lacks[rows] - short).max(axis=1)
        entries = np.clip(ROUNDED_UP * entries, LEAST_SHARE, 1) * (slopes > 0).repeat(sizes)
        made_up = sparse.csr_array((entries, watts.indices.copy(), watts.indptr.copy()), watts.shape)
        made_up.eliminate_zeros()
        return made_up


def _fewest_if_shared(slots: int, longest: Ints) -> Ints:
    """For two points that each need so many slots, by the level of the shared sensors, if they save any."""
    alone = -(-slots // longest)
    fewest = alone.copy()
    for level, worked in enumerate(longest):
        shared = np.arange(alone[level] + 1)
        own = -(-np.maximum(slots - shared * worked, 0) // longest[:, None])
        for first, second in combinations_with_replacement(range(level, len(longest)), 2):
            if (count := (shared + own[first] + own[second]).min()) < alone[first] + alone[second]:
                fewest[level] = min(fewest[level], count)
    return fewest
