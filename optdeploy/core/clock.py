"""A stopwatch that stands still while code is loaded or compiled."""

import threading
import time
from collections.abc import Callable

from numba.core import event


class _Pauses(event.Listener):
    """Adds up the time for which any thread is in a pause, or holds or awaits numba's compiler lock."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.depth, self._since, self._total = 0, 0.0, 0.0
        self.on_change: Callable[[], object] | None = None  # called as the clock stops or starts again

    def on_start(self, *_: object) -> None:
        with self._lock:
            if stops := not self.depth:
                self._since = time.monotonic()
            self.depth += 1
        if stops and self.on_change:
            self.on_change()

    def on_end(self, *_: object) -> None:
        with self._lock:
            self.depth -= 1
            if starts := not self.depth:
                self._total += time.monotonic() - self._since
        if starts and self.on_change:
            self.on_change()

    __enter__, __exit__ = on_start, on_end

    def working_time(self) -> float:
        with self._lock:
            return (self._since if self.depth > 0 else time.monotonic()) - self._total


paused = _Pauses()
event.register("numba:compiler_lock", paused)


def now() -> float:
    """Seconds since an arbitrary moment, pauses left out."""
    return paused.working_time()
