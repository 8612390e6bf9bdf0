"""Does tasks on a Dask cluster, where each worker hands them to child processes of its own."""

import itertools
import logging
import pickle
import secrets
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from optdeploy import __version__
from optdeploy.core import InputError
from .tasks import Outcome, Task
from .user_code import Script
from .user_files import files_under
from .workers import WorkerPool, Workers

CONNECT_SECONDS = 15
MOST_SUBMITTED = 2000  # tasks that the scheduler holds at a time
POLL_SECONDS = 0.1
IDLE_SECONDS = 5.0  # without a run, after which a worker ends a study's processes
Sources = Mapping[str, bytes]  # the Python files in a script's folder, by their paths from there


@contextmanager
def cluster_pool(address: str, tasks: Iterable[Task]) -> Iterator[WorkerPool]:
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
        # As tasks of their own, they travel once, and again if the worker that held them is lost.
        folders = {folder for task in tasks if (folder := _folder_of(task))}
        sources = {each: client.submit(pickle.loads, pickle.dumps(_sources_in(each))) for each in folders}
        yield partial(_on_cluster, client, address, secrets.token_hex(), sources)
    finally:
        log = logging.getLogger("distributed.client")
        was, log.disabled = log.disabled, True  # closing while it reconnects logs a traceback
        client.close()
        log.disabled = was


def _folder_of(task: Task) -> Path | None:
    return task.contender.loader.path.parent if isinstance(task.contender.loader, Script) else None


def _sources_in(folder: Path) -> Sources:
    paths = (path for path in files_under(folder, sources_only=True) if path.suffix == ".py")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def _on_cluster(
    client: Any, address: str, study: str, sources: Mapping[Any, Any], tasks: Sequence[Task]
) -> Iterator[tuple[Task, Outcome]]:
    from distributed import as_completed as arrivals

    waiting, submitted, arrived = iter(tasks), {}, arrivals(loop=client.loop)

    def submit(count: int) -> None:
        for task in itertools.islice(waiting, count):
            parcel = pickle.dumps(task, 5)  # this protocol keeps the instance's arrays read-only
            future = client.submit(
                _on_dask_worker, parcel, sources.get(_folder_of(task)), __version__, study, pure=False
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
        self.workers = Workers()
        self._scratch = tempfile.TemporaryDirectory(prefix="optdeploy-", ignore_cleanup_errors=True)
        self._copies: dict[Path, Path | None] = {}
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
        self.workers.close()
        self._scratch.cleanup()

    def with_sources(self, task: Task, sources: Sources) -> Task:
        """A script runs from its own folder if this machine has the same files there, else from a copy."""
        if not isinstance(script := task.contender.loader, Script):
            return task
        if (folder := script.path.parent) not in self._copies:
            self._copies[folder] = None if _sources_in(folder) == sources else self._copy(sources)
        loader = replace(script, copy=self._copies[folder])
        return replace(task, contender=replace(task.contender, loader=loader))

    def _copy(self, sources: Sources) -> Path:
        copy = Path(tempfile.mkdtemp(dir=self._scratch.name))
        for name, content in sources.items():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            (copy / name).write_bytes(content)
        return copy


_visits: dict[tuple[str, str], _Visit] = {}
_lock = threading.Lock()


def _on_dask_worker(parcel: bytes, sources: Sources, version: str, study: str) -> Outcome:
    from distributed import get_worker

    if version != __version__:
        return Outcome(fault="failed", message=f"a worker has optdeploy {__version__}, not {version}")
    worker = get_worker()
    key, name = worker.get_current_task(), (worker.id, study)
    with _lock:
        visit = _visits[name] = _visits.get(name) or _Visit(worker, name)
        task = visit.with_sources(pickle.loads(parcel), sources)
        visit.running.add(key)
    try:
        return visit.workers.perform(task)
    finally:
        with _lock:
            visit.running.discard(key)
            visit.last_ended = time.monotonic()
