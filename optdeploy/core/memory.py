"""How much memory a run may take, and how much of that is left."""

import ctypes
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, partial
from pathlib import Path

import psutil

from .children import Child

GIGABYTE = 1e9
DEFAULT_SHARE = 0.5  # of the machine or its container, which leaves as much for other programs
USABLE = 0.9  # of a limit; the rest is for what grows between two looks, and for winding up
LOOK_SECONDS = 0.02  # between looks at the memory, which are too slow for every look at the clock

helpers: set[Child] = set()  # the child processes whose memory counts with ours


class Allowance:
    """Of resident memory, for this process and its helpers. A cap on the address space is heeded too."""

    def __init__(self, gigabytes: float | None = None) -> None:
        self._process, self._cap = psutil.Process(), _address_space()
        self.limit = gigabytes * GIGABYTE if gigabytes else default_allowance()
        self.met: list[str] = []  # the limits, of memory or of size, that have ended some work
        self._next_look, self._exceeded = 0.0, False

    @property
    def size(self) -> float:
        return min(self.limit, self._cap)

    @property
    def free(self) -> float:
        """The bytes that this process may still take."""
        return self._free_for(self._process, sum(_resident(child.id) for child in list(helpers)))

    def has_space(self, size: float) -> bool:
        return size <= self.free or (_release_freed() and size <= self.free)

    @property
    def exceeded(self) -> bool:
        """Whether this process alone has taken it all. It is cheap to ask, and once true it stays so."""
        if not self._exceeded and (now := time.monotonic()) >= self._next_look:
            self._next_look = now + LOOK_SECONDS
            left = partial(self._free_for, self._process, 0)
            if left() < 0 and not (_release_freed() and left() >= 0):
                self._exceeded = True
                self.meet(f"{self} is used up")
        return self._exceeded

    def is_overdrawn_by(self, helper: int) -> bool:
        with suppress(psutil.Error):
            return self._free_for(psutil.Process(helper), self._process.memory_info().rss) < 0
        return False

    def meet(self, limit: str) -> None:
        if limit not in self.met:
            self.met.append(limit)

    def _free_for(self, process: psutil.Process, beside: float) -> float:
        held = process.memory_info()
        return min(USABLE * self.limit - held.rss - beside, USABLE * self._cap - held.vms)

    def __str__(self) -> str:
        return f"the memory allowance of {self.size / GIGABYTE:.3g} GB"


_current: ContextVar[Allowance | None] = ContextVar("allowance", default=None)


def allowance() -> Allowance:
    """That of the run in progress, or else the default."""
    return _current.get() or Allowance()


@contextmanager
def allowing(given: Allowance) -> Iterator[None]:
    token = _current.set(given)
    try:
        yield
    finally:
        _current.reset(token)


def default_allowance() -> float:
    """What the calling program holds already, and a share of the rest."""
    held = psutil.Process().memory_info().rss
    return held + DEFAULT_SHARE * max(installed_memory() - held, 0)


@cache
def installed_memory() -> float:
    return min(psutil.virtual_memory().total, container_limit(Path("/")))


def container_limit(root: Path) -> float:
    """The least limit on this process's control groups and their parents, which psutil does not give."""
    least = math.inf
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            mount, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
            for folder in (own := Path(group.lstrip("/")), *own.parents):
                with suppress(OSError, ValueError):  # no such file, or "max"
                    least = min(least, int((root / "sys/fs/cgroup" / mount / folder / name).read_text()))
    return least


def _release_freed() -> bool:
    """Whether any was. The GNU C library keeps freed memory, which would count against the allowance."""
    with suppress(AttributeError, OSError, TypeError):
        return bool(ctypes.CDLL(None).malloc_trim(0))
    return False


def _address_space() -> float:
    if not hasattr(psutil, "RLIMIT_AS"):
        return math.inf
    cap = psutil.Process().rlimit(psutil.RLIMIT_AS)[0]
    return math.inf if cap == psutil.RLIM_INFINITY else cap


def _resident(child: int) -> float:
    with suppress(psutil.Error):
        return psutil.Process(child).memory_info().rss
    return 0
