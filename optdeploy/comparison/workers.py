"""Does tasks in child processes, here or on a Dask cluster, so that a crash costs one run."""

import atexit
import itertools
import logging
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager, suppress
from functools import cache, partial
from typing import Any

from optdeploy import __version__
from optdeploy.comparison.tasks import Outcome, Task, machine, perform
from optdeploy.core.errors import InputError
from optdeploy.core.runner import available_cores

Crew = Callable[[Sequence[Task]], Iterator[tuple[Task, Outcome]]]

CONNECT_SECONDS = 15
MOST_SUBMITTED = 2000  # tasks that the scheduler holds at a time
_SERVE = "import sys; sys.path[:] = sys.argv[1:]; from optdeploy.comparison.workers import serve; serve()"
_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "PJRT_NPROC",
)


@contextmanager
def crew(jobs: int | None, scheduler: str | None, threads: int) -> Iterator[Crew]:
    """Yield a function that does tasks of at most `threads` threads, and yields each as it ends."""
    if jobs is not None and (scheduler or jobs < 1):
        raise InputError("give jobs or a scheduler, not both" if scheduler else "jobs must be at least 1")
    if scheduler:
        with _connected(scheduler) as client:
            yield partial(_on_cluster, client, scheduler)
        return
    room = max(1, available_cores() // threads)  # more would share cores, and so distort the times
    pool, executor = Pool(), ThreadPoolExecutor(min(jobs or room, room))

    def locally(tasks: Sequence[Task]) -> Iterator[tuple[Task, Outcome]]:
        futures = {executor.submit(pool.perform, task): task for task in tasks}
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
        self._children: set[subprocess.Popen[bytes]] = set()
        self._closed = False

    def perform(self, task: Task) -> Outcome:
        try:
            parcel = _packed(task)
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
            child = idle.pop() if idle else _start(threads)
            self._children.add(child)
        assert child.stdin and child.stdout
        try:
            pickle.dump(parcel, child.stdin)
            child.stdin.flush()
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
        for child in list(self._children):
            self._end(child)

    def _end(self, child: "subprocess.Popen[bytes]") -> None:
        child.kill()
        with suppress(OSError), child:  # closes its pipes, and waits
            self._children.discard(child)


def _packed(task: Task) -> bytes:
    return pickle.dumps(task, 5)  # this protocol keeps the instance's arrays read-only


def _start(threads: int) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-c", _SERVE, *sys.path],
        env={**os.environ, **dict.fromkeys(_THREAD_COUNTS, str(threads))},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,  # Ctrl-C is the parent's to handle
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def serve() -> None:
    """A child's life. It leaves at once when its parent does, even in the middle of a run."""
    orders, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a method prints must not end up among the answers
    parcels: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                parcels.put(pickle.load(orders))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            outcome = perform(pickle.loads(parcels.get()))
        except Exception as error:  # a plug-in that is not installed here, for one
            outcome = Outcome(fault="failed", message=f"{type(error).__name__}: {error}", machine=machine())
        sys.stdout.flush()
        try:
            pickle.dump(outcome, answers)
            answers.flush()
        except OSError:
            os._exit(0)


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'optdeploy[cluster]'") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    try:
        yield client
    finally:
        log = logging.getLogger("distributed.client")
        was, log.disabled = log.disabled, True  # closing while it reconnects logs a traceback
        client.close()
        log.disabled = was


def _on_cluster(client: Any, address: str, tasks: Sequence[Task]) -> Iterator[tuple[Task, Outcome]]:
    from distributed import as_completed as arrivals

    waiting, submitted, arrived = iter(tasks), {}, arrivals(loop=client.loop)

    def submit(count: int) -> None:
        for task in itertools.islice(waiting, count):
            future = client.submit(
                _on_dask_worker, _packed(task), task.limits["threads"], __version__, pure=False
            )
            submitted[future.key] = task
            arrived.add(future)

    submit(MOST_SUBMITTED)
    for future in arrived:
        if future.cancelled():
            raise InputError(f"the scheduler at {address} was lost; the same command resumes the study")
        try:
            outcome = future.result()  # recomputed if its worker has died since
        except Exception as error:
            outcome = Outcome(fault="failed", message=f"{type(error).__name__}: {error}")
        yield submitted.pop(future.key), outcome
        submit(1)


@cache
def _dask_pool() -> Pool:
    pool = Pool()
    atexit.register(pool.close)
    return pool


def _on_dask_worker(parcel: bytes, threads: int, version: str) -> Outcome:
    if version != __version__:
        return Outcome(fault="failed", message=f"a worker has optdeploy {__version__}, not {version}")
    return _dask_pool().deliver(parcel, threads)
