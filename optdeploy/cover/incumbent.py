"""The best cover so far, which several threads may improve piece by piece."""

import threading
from collections.abc import Callable

from optdeploy.core import Ints, clock
from .arrays import Cover


class Incumbent:
    """`counts` is replaced, never changed in place, so a reader may keep it."""

    def __init__(self, cover: Cover, counts: Ints, publish: Callable[[Ints], object]) -> None:
        self.cover, self.counts, self.value = cover, counts, cover.value(counts)
        self._publish = publish
        self._unpublished: Ints | None = counts
        self._quiet_until = 0.0
        self._lock = threading.RLock()
        self.flush()

    def patch(self, columns: Ints | slice, counts: Ints) -> None:
        """Set the counts of some columns, if the result is feasible and no worse."""
        with self._lock:
            trial = self.counts.copy()
            trial[columns] = counts
            value = self.cover.value(trial)
            if value <= self.value and self.cover.allows(trial):
                if value < self.value:
                    self._unpublished = trial
                self.counts, self.value = trial, value
            if clock.now() >= self._quiet_until:
                self.flush()

    def flush(self) -> None:
        """Publish the latest improvement. Checking a large one is slow, so that is done sparingly."""
        with self._lock:
            if self._unpublished is not None:
                began = clock.now()
                self._publish(self._unpublished)
                self._unpublished, self._quiet_until = None, began + 20 * (clock.now() - began)
