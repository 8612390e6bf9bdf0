"""Does tasks on a Dask cluster, where each worker hands them to child processes of its own."""

import itertools
import logging
import secrets
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from optdeploy import __version__
from optdeploy.core import InputError
from .tasks import Outcome, Task
from .workers import Crew, Pool, packed

CONNECT_SECONDS = 15
MOST_SUBMITTED = 2000  # tasks that the scheduler holds at a time
POLL_SECONDS = 0.1
IDLE_SECONDS = 5.0  # without a run, after which a worker ends a study's processes


@contextmanager
def cluster_crew(address: str) -> Iterator[Crew]:
    """Yield a function that does tasks through that scheduler, and yields each as it ends."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'optdeploy[cluster]'") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    try:
        yield partial(_on_cluster, client, address, secrets.token_hex())
    finally:
        log = logging.getLogger("distributed.client")
        was, log.disabled = log.disabled, True  # closing while it reconnects logs a traceback
        client.close()
        log.disabled = was


def _on_cluster(
    client: Any, address: str, study: str, tasks: Sequence[Task]
) -> Iterator[tuple[Task, Outcome]]:
    from distributed import as_completed as arrivals

    waiting, submitted, arrived = iter(tasks), {}, arrivals(loop=client.loop)

    def submit(count: int) -> None:
        for task in itertools.islice(waiting, count):
            future = client.submit(
                _on_dask_worker, packed(task), task.limits["threads"], __version__, study, pure=False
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


class _Visit:
    """One study's child processes on one Dask worker.

    Dask cannot stop a task. It marks it as cancelled once its client has gone, however that went.
    """

    def __init__(self, worker: Any, name: tuple[str, str]) -> None:
        self.pool = Pool()
        self.running: set[object] = set()  # Dask's keys
        self.last_ended = time.monotonic()
        threading.Thread(target=self._watch, args=(worker, name), daemon=True).start()

    def _watch(self, worker: Any, name: tuple[str, str]) -> None:
        over = False
        while not over:
            time.sleep(POLL_SECONDS)
            with _lock:
                states = [getattr(worker.state.tasks.get(key), "state", "") for key in self.running]
                idle = not states and time.monotonic() - self.last_ended > IDLE_SECONDS
                if over := idle or "cancelled" in states:
                    del _visits[name]
        self.pool.close()


_visits: dict[tuple[str, str], _Visit] = {}
_lock = threading.Lock()


def _on_dask_worker(parcel: bytes, threads: int, version: str, study: str) -> Outcome:
    from distributed import get_worker

    if version != __version__:
        return Outcome(fault="failed", message=f"a worker has optdeploy {__version__}, not {version}")
    worker = get_worker()
    key, name = worker.get_current_task(), (worker.id, study)
    with _lock:
        visit = _visits[name] = _visits.get(name) or _Visit(worker, name)
        visit.running.add(key)
    try:
        return visit.pool.deliver(parcel, threads)
    finally:
        with _lock:
            visit.running.discard(key)
            visit.last_ended = time.monotonic()
