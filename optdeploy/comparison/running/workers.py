"""Does tasks in child processes, so that a crash costs one run."""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager, suppress
from dataclasses import replace

from optdeploy.core import available_cores, listen_to_parent, send, start_child
from optdeploy.core.memory import DEFAULT_SHARE, GIGABYTE, installed_memory
from .lifeline import end_family
from .provenance import own_code
from .tasks import Outcome, Task, machine, perform

Crew = Callable[[Sequence[Task]], Iterator[tuple[Task, Outcome]]]

LEAST_GIGABYTES = 1.0  # that a run is allowed unasked, however many share the machine
OTHER_CODE = "the worker's optdeploy has other sources than the study started with"
_SERVE = """from optdeploy.comparison.running.lifeline import guard; guard({})
from optdeploy.comparison.running.workers import serve; serve()"""
_THREAD_COUNTS = (
    *(f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")),
    "PJRT_NPROC",
)


@contextmanager
def local_crew(jobs: int | None, threads: int) -> Iterator[Crew]:
    """Yield a function that does tasks of at most `threads` threads, and yields each as it ends."""
    room = max(1, available_cores() // threads)  # more would share cores, and so distort the times
    pool, executor = Pool(), ThreadPoolExecutor(at_once := min(jobs or room, room))
    share = max(DEFAULT_SHARE * installed_memory() / GIGABYTE / at_once, LEAST_GIGABYTES)

    def perform_in_share(task: Task) -> Outcome:
        return pool.perform(replace(task, limits={"memory": share, **task.limits}))

    def locally(tasks: Sequence[Task]) -> Iterator[tuple[Task, Outcome]]:
        futures = {executor.submit(perform_in_share, task): task for task in tasks}
        return ((futures[future], future.result()) for future in as_completed(futures))

    try:
        yield locally
    finally:
        executor.shutdown(wait=False, cancel_futures=True)
        pool.close()
        executor.shutdown()


class Pool:
    """Child processes, started as the calling threads need them and then reused."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: dict[int, list[subprocess.Popen[bytes]]] = {}  # by their number of threads
        self._lifelines: dict[subprocess.Popen[bytes], int] = {}  # a pipe to each child's guard
        self._closed = False

    def perform(self, task: Task) -> Outcome:
        try:
            parcel = packed(task)
        except Exception as error:
            return Outcome(fault="failed", message=f"it cannot be sent to another process: {error}")
        return self.deliver(parcel, task.limits["threads"])

    def deliver(self, parcel: bytes, threads: int) -> Outcome:
        with self._lock:
            if self._closed:
                return Outcome(fault="interrupted")
            idle = self._idle.setdefault(threads, [])
            while idle and idle[-1].poll() is not None:  # its death is no fault of the next run
                self._end(idle.pop())
            child = idle.pop() if idle else self._start(threads)
        assert child.stdout
        try:
            send(parcel, child.stdin)
            outcome = pickle.load(child.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self._end(child)
            message = f"its process ended with code {child.returncode}"
            return Outcome(fault="failed", message=message, machine=machine())
        idle.append(child)
        return outcome

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for child in list(self._lifelines):
            self._end(child)

    def _start(self, threads: int) -> "subprocess.Popen[bytes]":
        far_end, lifeline = os.pipe()
        try:
            counts = dict.fromkeys(_THREAD_COUNTS, str(threads))
            child = start_child(_SERVE.format(far_end), counts, pass_fds=[far_end] * (os.name == "posix"))
        except OSError:
            os.close(lifeline)
            raise
        finally:
            os.close(far_end)
        self._lifelines[child] = lifeline
        return child

    def _end(self, child: "subprocess.Popen[bytes]") -> None:
        if (lifeline := self._lifelines.pop(child, None)) is not None:  # once: its number may be used again
            try:
                end_family(child.pid)
            finally:
                os.close(lifeline)
        with suppress(OSError), child:  # closes its pipes, and waits
            child.kill()


def packed(task: Task) -> bytes:
    return pickle.dumps(task, 5)  # this protocol keeps the instance's arrays read-only


def serve() -> None:
    """A child's life. It leaves at once when its parent does, even in the middle of a run."""
    parcels, answers = listen_to_parent(_leave)
    while True:
        try:
            task = pickle.loads(parcels.get())
            same = task.own_code == own_code(task.instance.problem)  # or it would be stored under a false key
            outcome = perform(task) if same else Outcome(fault="failed", message=OTHER_CODE)
        except Exception as error:  # a plug-in that is not installed here, for one
            outcome = Outcome(fault="failed", message=f"{type(error).__name__}: {error}", machine=machine())
        sys.stdout.flush()
        try:
            send(outcome, answers)
        except OSError:
            _leave()


def _leave() -> None:
    try:
        end_family(os.getpid())
    finally:
        os._exit(0)
