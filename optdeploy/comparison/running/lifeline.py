"""Ends a worker or a program together with all that it started. It is imported before any library."""

import os
import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path


def guard(lifeline: int) -> None:
    """Fork a process that ends this one's family once the other end of the pipe `lifeline` is closed.

    A thread could not do it: a method's compiled code may never let go of the interpreter.
    """
    if sys.platform != "win32":
        worker = os.getpid()
        if os.fork() == 0:
            try:
                os.closerange(0, 2)  # or the parent would not notice the worker's death
                os.read(lifeline, 1)
                end_family(worker)
            finally:
                os._exit(0)
        os.close(lifeline)


def guard_program() -> None:
    """A process's life: it is sent a program's id, and ends that family once its own parent is gone."""
    os.write(1, b".")
    with suppress(EOFError):
        leader = pickle.load(sys.stdin.buffer)
        sys.stdin.buffer.read()
        end_family(leader)


def end_family(leader: int) -> None:
    """Kill a process that leads its own group, and all that it started. The caller may be among them."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True, check=False)
    else:
        for process in _outside_the_group(leader):
            with suppress(OSError):
                os.kill(process, signal.SIGKILL)
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def _outside_the_group(leader: int) -> list[int]:
    """The members of the leader's session, and their descendants, that left its group. Only Linux tells."""
    children: dict[int, list[int]] = {}
    groups: dict[int, int] = {}
    family: list[int] = []
    for path in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, ValueError):
            process = int(path.name)
            parent, group, session = map(int, (path / "stat").read_bytes().rpartition(b")")[2].split()[1:4])
            groups[process] = group
            (family if session == leader else children.setdefault(parent, [])).append(process)
    for process in family:
        family.extend(children.pop(process, ()))
    return [process for process in family if groups[process] != leader]
