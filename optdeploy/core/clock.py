"""A stopwatch that stands still while kernels are compiled or loaded."""

import threading
import time
from typing import Any

from numba.core import event


class _CompileTimer(event.Listener):
    """Adds up the time for which any thread holds or awaits numba's compiler lock."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.depth = 0
        self._since = 0.0
        self._total = 0.0

    def on_start(self, _: Any) -> None:
        with self._lock:
            if not self.depth:
                self._since = time.monotonic()
            self.depth += 1

    def on_end(self, _: Any) -> None:
        with self._lock:
            self.depth -= 1
            if not self.depth:
                self._total += time.monotonic() - self._since

    def working_time(self) -> float:
        with self._lock:
            return (self._since if self.depth > 0 else time.monotonic()) - self._total


_timer = _CompileTimer()
event.register("numba:compiler_lock", _timer)


def now() -> float:
    """Seconds since an arbitrary moment, compile time left out."""
    return _timer.working_time()


def compiling() -> bool:
    return _timer.depth > 0
