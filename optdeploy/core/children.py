"""Child processes that take pickled orders and send back reports, for the solvers and for users' code."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import psutil

from .garbage import collect_less_often

ENDED = "ended"  # the kind of a child's last report, whose content says how
GUARD_SECONDS = 0.1  # between a guard's looks, and so about the longest that an orphan lives
ENDING_SECONDS = 1  # to wait for a child that is ending, or for its pipe, before giving up on it
Report = Callable[[str, Any], None]


class Child:
    """Runs `serve()` of a module of ours, which calls `listen_to_parent`."""

    def __init__(self, module: str, environment: Mapping[str, str], **options: Any) -> None:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = _python(f"from {module} import serve; serve()", environment, **pipes, **options)
        self.id = self._process.pid  # in a Windows venv that is a launcher's, until the child tells its own
        self._reports: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._ending, self._ended = threading.Lock(), False
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    @property
    def alive(self) -> bool:
        return not self._ended and self._process.poll() is None

    def send(self, order: object) -> None:
        with suppress(OSError, ValueError):  # a dead child is reported by `receive`
            _send(order, self._process.stdin)

    def receive(self, seconds: float) -> list[tuple[str, Any]]:
        """The reports that have arrived, each a kind and a content, waiting that long for the first."""
        reports = []
        with suppress(queue.Empty):
            reports.append(self._reports.get(timeout=seconds))
            while True:
                reports.append(self._reports.get_nowait())
        return reports

    def end(self) -> None:
        """Kill it with all that it started. What it had reported can still be received."""
        self._kill()
        self._reader.join(ENDING_SECONDS)
        if self._reader.is_alive():  # a daemon that it left behind holds the pipe
            self._report_end()

    def _kill(self) -> None:
        with self._ending:
            if not self._ended:  # once: its id may be used again
                end_family(self._process.pid)
                self._process.wait()
                self._ended = True
                with suppress(OSError):
                    self._process.stdin.close()

    def _read(self) -> None:
        with (
            self._process.stdout as pipe,
            suppress(Exception),
        ):  # a report that was cut off can raise anything
            self.id = pickle.load(pipe)
            while True:
                self._reports.put(pickle.load(pipe))
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(ENDING_SECONDS)  # so that the code is its own
        self._kill()
        self._report_end()

    def _report_end(self) -> None:
        code = self._process.returncode
        hint = " (killed, perhaps for lack of memory)" * (code == -9)
        self._reports.put((ENDED, f"its process ended with code {code}{hint}"))


def _python(code: str, environment: Mapping[str, str], **options: Any) -> Any:
    """Start this interpreter with this path."""
    path = [os.path.abspath(entry) for entry in sys.path]
    return subprocess.Popen(
        [sys.executable, "-c", f"import sys; sys.path[:] = sys.argv[1:]; {code}", *path],
        env={**os.environ, **environment},
        # Out of reach of the terminal's Ctrl-C: the parent decides what happens to the child.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        **options,
    )


def _send(message: object, pipe: Any) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def listen_to_parent() -> tuple["queue.SimpleQueue[Any]", Report]:
    """In the child: the orders as they arrive, and the function that reports. An orphan leaves at once."""
    collect_less_often()
    pipe, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # On Windows, loading a native library hangs while another thread waits on standard input.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a solver or a method prints must not end up among the reports
    orders: queue.SimpleQueue[Any] = queue.SimpleQueue()
    own_id, lock = os.getpid(), threading.Lock()

    def listen() -> None:
        try:
            while True:
                orders.put(pickle.load(pipe))
        finally:
            end_family(own_id)

    def report(kind: str, content: Any) -> None:
        if os.getpid() == own_id:  # a fork has the pipe too
            with lock, suppress(OSError):  # the parent is gone, which `listen` answers
                _send((kind, content), answers)

    _send(own_id, answers)
    threading.Thread(target=listen, daemon=True).start()
    return orders, report


def start_guard(parent: int) -> None:
    """In the child: have its family ended once it or its parent is gone.

    A thread could not do it: a user's compiled code may crash, or never let go of the interpreter.
    """
    silent = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    _python(f"from {__name__} import guard; guard({parent}, {os.getpid()})", {}, **silent)


def guard(parent: int, child: int) -> None:
    with suppress(psutil.Error):
        watched = psutil.Process(parent), psutil.Process(child)
        while all(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in watched):
            time.sleep(GUARD_SECONDS)
    end_family(child)


def end_family(leader: int) -> None:
    """Kill a process that leads a session, the session's members, and their descendants."""
    family: list[psutil.Process] = []
    for member in filter(lambda process: process == leader or _session(process) == leader, psutil.pids()):
        with suppress(psutil.Error):
            family += [psutil.Process(member), *psutil.Process(member).children(recursive=True)]
    # The caller may be among them, and on Windows it dies with its launcher.
    last = os.getpid(), psutil.Process().ppid()
    for process in sorted(family, key=lambda each: [each.pid == own for own in last]):
        if sys.platform != "win32":
            with suppress(OSError):  # its group also holds orphans, and what it has started since
                os.killpg(process.pid, signal.SIGKILL)
        with suppress(psutil.Error):
            process.kill()


def _session(process: int) -> int | None:
    with suppress(OSError, AttributeError):  # it is gone, or this is Windows
        return os.getsid(process)
    return None
