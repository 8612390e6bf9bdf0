"""Child processes for the solvers. An idle one is kept for the next job; a busy one is ended.

Ending the process keeps a time limit, answers Ctrl-C and survives a crash, whatever the solver is doing.
"""

import atexit
import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from optdeploy.core import ENDED, Child, memory
from .form import Outcome


class SolverProcess(Child):
    def __init__(self) -> None:
        super().__init__("optdeploy.exact.worker", {"OPENBLAS_NUM_THREADS": "1"}, stderr=subprocess.DEVNULL)
        self.busy = False
        _started.add(self)
        memory.helpers.add(self)

    def send(self, order: object) -> None:
        self.busy = True
        super().send(order)

    def receive(self, seconds: float) -> list[tuple[str, Any]]:
        reports = [
            ("outcome", Outcome("failed", message=content)) if kind == ENDED else (kind, content)
            for kind, content in super().receive(seconds)
        ]
        if any(kind == "outcome" for kind, _ in reports):
            self.busy = False
        return reports

    def end(self) -> None:
        super().end()
        _started.discard(self)
        memory.helpers.discard(self)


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
