"""Does tasks in worker processes, so that a crash or a method that never ends costs one run at most."""

import json
import math
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import Any

import cloudpickle

from optdeploy.core import ENDED, Child, InputError, Result, available_cores
from optdeploy.core.memory import DEFAULT_SHARE, GIGABYTE, installed_memory
from optdeploy.geometry.projection import with_degrees
from .tasks import Fault, Outcome, Task, allowed_seconds, machine
from .user_code import Loader, Outline
from .vetting import rechecked
from .worker import PARENT, Worker

WorkerPool = Callable[[Sequence[Task]], Iterator[tuple[Task, Outcome]]]

LEAST_GIGABYTES = 1.0  # that a run is allowed unasked, however many share the machine
MOST_IDLE = 12  # workers; each file of a user's has its own, and each holds some 200 MB
POLL_SECONDS = 0.1  # on Windows, Ctrl-C is not seen during a wait
_THREAD_COUNTS = [f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")]


class NoAnswer(Exception):
    """The worker failed or died. The message says how."""


class Refusal(NoAnswer):
    """The worker said what is wrong."""


class Overdue(NoAnswer):
    """The worker was ended because its time was up."""


class Workers:
    """Processes, started as the calling threads need them and then reused."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._started: dict[Child, tuple[str, int | None]] = {}  # with the code and threads that it is for
        self._idle: list[Child] = []
        self._closed = False

    def outline(self, loader: Loader, threads: int | None, time_limit: float) -> Outline:
        """Load a user's function, in the worker that will then run it."""
        try:
            return self._ask(loader.host, threads, (Worker.outline, loader, time_limit), _Progress())
        except Overdue:
            raise InputError(f"{loader.host}: loading it did not end") from None
        except Refusal as error:
            raise InputError(str(error)) from None
        except NoAnswer as error:
            raise InputError(f"{loader.host}: in loading it, {error}") from None

    def perform(self, task: Task) -> Outcome:
        """Whatever goes wrong becomes the outcome, with what a user's method had offered. So does Ctrl-C."""
        contender, progress = task.contender, _Progress()
        host = contender.loader.host if contender.loader else ""
        try:
            outcome = self._ask(host, task.limits["threads"], (Worker.perform, task), progress)
            if outcome.fault == "failed":
                outcome = progress.outcome(task, "failed", outcome.message)
        except Overdue:
            outcome = progress.outcome(task, None, "it did not stop, and was ended")
        except NoAnswer as error:
            outcome = progress.outcome(task, "failed", str(error))
        except KeyboardInterrupt:
            outcome = progress.outcome(task, "interrupted", "")
        # Nothing that a user's code did in its process can reach this one's checker.
        return outcome if contender.ours else rechecked(task.instance, outcome)

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for child in list(self._started):
            child.end()

    def _ask(self, host: str, threads: int | None, order: tuple[Any, ...], progress: "_Progress") -> Any:
        try:
            parcel = cloudpickle.dumps(order)
        except Exception as error:
            raise NoAnswer(f"it cannot be sent to another process: {error}") from None
        child, deadline, overdue = self._take(host, threads), math.inf, False
        try:
            child.send(parcel)
            while True:
                for kind, content in child.receive(POLL_SECONDS):
                    if kind == "answer":
                        self._release(child)
                        return content
                    if kind == "error":
                        raise Refusal(content)
                    if kind == ENDED:
                        raise Overdue if overdue else NoAnswer(content)
                    if kind == "patience":
                        deadline = time.monotonic() + content
                    progress.take(kind, content)
                if not overdue and (overdue := time.monotonic() > deadline):
                    child.end()
        except BaseException:
            self._discard(child)
            for kind, content in child.receive(0):  # what it offered at the last moment
                progress.take(kind, content)
            raise

    def _take(self, host: str, threads: int | None) -> Child:
        with self._lock:
            if self._closed:
                raise NoAnswer("the study was stopped")
            for child in reversed(self._idle):
                if self._started[child] == (host, threads) and child.alive:
                    self._idle.remove(child)
                    return child
            counts = dict.fromkeys(_THREAD_COUNTS, str(threads)) if threads else {}
            child = Child(Worker.__module__, {**counts, PARENT: str(os.getpid())})
            self._started[child] = host, threads
            return child

    def _release(self, child: Child) -> None:
        with self._lock:
            self._idle.append(child)
            spare, self._idle = self._idle[:-MOST_IDLE], self._idle[-MOST_IDLE:]
        for each in spare:
            self._discard(each)

    def _discard(self, child: Child) -> None:
        child.end()
        with self._lock:
            self._started.pop(child, None)


class _Progress:
    """What a worker has told of a run that may never end well."""

    def __init__(self) -> None:
        self._result: Result | None = None
        self._began = 0.0
        self._history: list[tuple[float, float, None]] = []
        self._solution = ""

    def take(self, kind: str, content: Any) -> None:
        if kind == "started":
            self._result, self._began = content, time.monotonic()
        elif kind == "evaluations" and self._result:
            self._result = replace(self._result, evaluations=content)
        elif kind == "offer":
            seconds, objective, self._solution = content
            self._history.append((seconds, objective, None))

    def outcome(self, task: Task, fault: Fault | None, message: str) -> Outcome:
        if not self._result or (fault and not self._history):
            return Outcome(fault=fault or "failed", message=message, machine=machine())
        seconds = min(time.monotonic() - self._began, allowed_seconds(task.limits["time_limit"]))
        stopped: Any = {None: "time limit", "interrupted": "interrupt"}.get(fault, "finished")
        result = replace(self._result, seconds=round(seconds, 4), stopped=stopped, message=message)
        if self._history:
            solution = with_degrees(task.instance, json.loads(self._solution))
            found: Any = {"objective": self._history[-1][1], "history": self._history, "solution": solution}
            result = replace(result, status="feasible", **found)
        return Outcome.of(result, fault)


@contextmanager
def local_pool(workers: Workers, jobs: int | None, threads: int) -> Iterator[WorkerPool]:
    """Yield a function that does tasks of at most `threads` threads, and yields each as it ends."""
    most = max(1, available_cores() // threads)  # more would share cores, and so distort the times
    executor = ThreadPoolExecutor(at_once := min(jobs or most, most))
    share = max(DEFAULT_SHARE * installed_memory() / GIGABYTE / at_once, LEAST_GIGABYTES)

    def perform_in_share(task: Task) -> tuple[Task, Outcome]:
        return task, workers.perform(replace(task, limits={"memory": share, **task.limits}))

    def locally(tasks: Sequence[Task]) -> Iterator[tuple[Task, Outcome]]:
        done: SimpleQueue[Future[tuple[Task, Outcome]]] = SimpleQueue()
        for task in tasks:
            executor.submit(perform_in_share, task).add_done_callback(done.put)
        left = len(tasks)
        while left:
            with suppress(Empty):
                yield done.get(timeout=POLL_SECONDS).result()
                left -= 1

    try:
        yield locally
    finally:
        executor.shutdown(wait=False, cancel_futures=True)
        workers.close()
        executor.shutdown()
