"""Splits a rota into parts that share no spot, and keeps each part's best staffing and bound."""

import math
import threading

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from optdeploy.core.instance import Instance
from optdeploy.core.problem import is_whole
from optdeploy.core.record import round_up
from optdeploy.core.run import Run
from optdeploy.core.types import Ints
from optdeploy.exact.solve import REAL_GAP
from optdeploy.problems.sensor_cover.rota import Rota, Staffing, candidates
from optdeploy.problems.sensor_cover.search import trimmed


class Part:
    """A connected set of points and spots. `rows` and `columns` are their places in the whole rota."""

    def __init__(self, rota: Rota, rows: Ints, columns: Ints) -> None:
        self.rota, self.rows, self.columns = rota, rows, columns
        self.best: Staffing | None = None
        self.cost, self.bound = math.inf, 0.0
        self.solving: Run | None = None  # a solver's run, which a staffing that meets the bound ends
        self._whole = is_whole(rota.cost)
        self._lock = threading.Lock()
        by_rows, size = rota.matrix.tocsr(), np.diff(rota.matrix.indptr)
        self.prove(
            rota.dual_bound(np.minimum.reduceat((rota.cost / size)[by_rows.indices], by_rows.indptr[:-1]))
        )

    @property
    def closed(self) -> bool:
        return self.bound >= self.cost * (1 if self._whole else 1 - 2 * REAL_GAP)

    def offer(self, staffing: Staffing | None) -> None:
        if staffing is not None:
            staffing = trimmed(self.rota, staffing)
            with self._lock:
                if (cost := float(self.rota.cost @ staffing.count)) < self.cost:
                    self.best, self.cost = staffing, cost
            if self.closed and (solving := self.solving):
                solving.cancel()

    def prove(self, bound: float) -> None:
        with self._lock:
            self.bound = max(self.bound, round_up(bound) if self._whole else bound)


class Parts:
    """An instance in parts. A spot that shares no point with another simply gets its crew."""

    def __init__(self, instance: Instance, run: Run) -> None:
        self._candidates = candidates(instance, run)
        self.rota = rota = self._candidates.rota
        graph = sparse.block_array([[None, rota.matrix], [rota.matrix.T, None]])
        count, label = connected_components(graph, directed=False)
        row_label, column_label = np.split(label, [len(rota.need)])
        shared = np.bincount(column_label, minlength=count) > 1
        alone = ~shared[column_label]
        awake = np.repeat((rota.most_need * alone)[:, None], rota.slots, axis=1)
        self._settled = Staffing(rota.upper * alone, awake)
        self._parts: list[Part] = []
        rows, columns = _groups(row_label, shared), _groups(column_label, shared)
        for own_rows, own_columns in zip(rows, columns, strict=True):
            run.checkpoint()
            self._parts.append(Part(rota.part(own_rows, own_columns), own_rows, own_columns))
        self._parts.sort(key=lambda part: len(part.columns))
        self._offered = math.inf

    @property
    def open(self) -> list[Part]:
        """The parts without a proof, smallest first."""
        return [part for part in self._parts if not part.closed]

    def points_of(self, part: Part) -> Ints:
        """The instance's points that the part's spots see."""
        return np.unique(self._candidates.matrix[:, part.columns].indices)

    def report(self, run: Run) -> None:
        """Hand the run the sum of the bounds, and the joined solution if it has improved."""
        settled = float(self.rota.cost @ self._settled.count)
        run.prove(settled + sum(part.bound for part in self._parts))
        if (cost := settled + sum(part.cost for part in self._parts)) < self._offered:
            count, awake = self._settled.count.copy(), self._settled.awake.copy()
            for part in self._parts:
                assert part.best is not None
                count[part.columns], awake[part.columns] = part.best
            run.offer(self._candidates.solution(Staffing(count, awake)))
            self._offered = cost


def _groups(label: Ints, wanted: Ints) -> list[Ints]:
    """The members of each wanted label."""
    members = np.flatnonzero(wanted[label])
    members = members[np.argsort(label[members], kind="stable")]
    return np.split(members, np.flatnonzero(np.diff(label[members])) + 1) if len(members) else []
