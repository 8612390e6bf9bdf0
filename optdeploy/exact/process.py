"""Child processes for the solvers. An idle one is kept for the next job; a busy one is ended.

Ending the process keeps a time limit, answers Ctrl-C and survives a crash, whatever the solver is doing.
"""

import atexit
import os
import pickle
import queue
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from optdeploy.core import memory, send, start_child
from .form import Job, Outcome

_START = "from optdeploy.exact.worker import serve; serve()"


class SolverProcess:
    def __init__(self) -> None:
        self._child = start_child(_START, {"OPENBLAS_NUM_THREADS": "1"}, stderr=subprocess.DEVNULL)
        self._reports: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self.busy = False
        _started.add(self)
        memory.helpers.add(self.id)
        threading.Thread(target=self._read, daemon=True).start()

    @property
    def id(self) -> int:
        return self._child.pid

    @property
    def alive(self) -> bool:
        return self._child.poll() is None

    def send(self, job: Job) -> None:
        self.busy = True
        with suppress(OSError):  # a dead child is reported by `receive`
            send(job, self._child.stdin)

    def receive(self, seconds: float) -> list[tuple[str, Any]]:
        """The reports that have arrived, waiting that long for the first."""
        reports = []
        with suppress(queue.Empty):
            reports.append(self._reports.get(timeout=seconds))
            while True:
                reports.append(self._reports.get_nowait())
        if any(kind == "outcome" for kind, _ in reports):
            self.busy = False
        return reports

    def end(self) -> None:
        assert self._child.stdin
        self._child.kill()
        self._child.wait()
        with suppress(OSError):
            self._child.stdin.close()
        _started.discard(self)
        memory.helpers.discard(self.id)

    def _read(self) -> None:
        assert self._child.stdout
        with self._child.stdout as channel, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._reports.put(pickle.load(channel))
        code = self._child.wait()
        hint = " (killed, perhaps for lack of memory)" * (code == -9)
        self._reports.put(("outcome", Outcome("failed", message=f"its process ended with code {code}{hint}")))


_started: set[SolverProcess] = set()
_idle: list[SolverProcess] = []


def start_early() -> None:
    """Start a process now, so that it is ready by the time a model has been built."""
    if not _idle:
        _idle.append(SolverProcess())


@contextmanager
def solver_process() -> Iterator[SolverProcess]:
    try:
        while not (process := _idle.pop()).alive:
            process.end()
    except IndexError:
        process = SolverProcess()
    try:
        yield process
    finally:
        if process.busy:
            process.end()
        else:
            _idle.append(process)


@atexit.register
def end_all() -> None:
    _idle.clear()
    for process in list(_started):
        process.end()


def _forget() -> None:
    _idle.clear()
    _started.clear()
    memory.helpers.clear()


if hasattr(os, "register_at_fork"):  # a fork must not share its parent's solver processes
    os.register_at_fork(after_in_child=_forget)
