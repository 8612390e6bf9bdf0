"""The best cover so far, which several threads may improve piece by piece."""

import threading
from collections.abc import Callable

import numpy as np

from optdeploy.core import Floats, Ints, clock, lean_kernel
from .arrays import Cover, Incidence

# Checking a large cover is slow. So the next one is published only after so many times as long as the last
# one took, which keeps the checks to a twentieth of the time.
PUBLISHING_INTERVAL = 20


class Incumbent:
    """`live` is changed in place, and `load` is what it gives each row. Whoever reads them holds `lock`."""

    def __init__(self, cover: Cover, counts: Ints, publish: Callable[[Ints], object]) -> None:
        self.cover, self.live, self.value = cover, counts.copy(), cover.value(counts)
        self.load = cover.matrix @ counts
        self.lock = threading.RLock()
        self._publish, self._published = publish, np.inf
        self._next_publication = 0.0
        self.flush()

    @property
    def counts(self) -> Ints:
        with self.lock:
            return self.live.copy()

    def patch(self, columns: Ints | slice, counts: Ints) -> None:
        """Set the counts of some columns, if the result is feasible and no worse."""
        with self.lock:
            trial = self.live.copy()
            trial[columns] = counts
            value = self.cover.value(trial)
            if value <= self.value and self.cover.allows(trial):
                self.live, self.value, self.load = trial, value, self.cover.matrix @ trial
        self.flush_if_due()

    def exchange(self, columns: Ints, change: Ints) -> None:
        """Add to their counts on the same terms. It is for least cost, and reads only those columns' rows."""
        cover = self.cover
        with self.lock:
            counts, extra = self.live[columns] + change, float(cover.cost[columns] @ change)
            if extra > 0 or (counts < 0).any() or (counts > cover.upper[columns]).any():
                return
            if not _shift_load(cover.incidence, columns, change, self.load, cover.need):
                _shift_load(cover.incidence, columns, -change, self.load, cover.need)
                return
            self.live[columns], self.value = counts, self.value + extra
        self.flush_if_due()

    def flush(self) -> None:
        """Publish the latest improvement."""
        with self.lock:
            if self.value >= self._published:
                return
            counts, began = self.live.copy(), clock.now()
            self._published = self.value = self.cover.value(counts)  # without the rounding of many exchanges
            self._next_publication = np.inf
        try:
            self._publish(counts)
        finally:
            self._next_publication = began + PUBLISHING_INTERVAL * (clock.now() - began)

    def flush_if_due(self) -> None:
        if clock.now() >= self._next_publication:
            self.flush()


@lean_kernel
def _shift_load(view: Incidence, columns: Ints, change: Ints, load: Floats, need: Floats) -> bool:
    """Change the load, and return whether every row of those columns is still covered."""
    for index, column in enumerate(columns):
        for entry in range(view.column_start[column], view.column_start[column + 1]):
            load[view.rows[entry]] += change[index]
    for column in columns:
        for entry in range(view.column_start[column], view.column_start[column + 1]):
            if load[view.rows[entry]] < need[view.rows[entry]]:
                return False
    return True
