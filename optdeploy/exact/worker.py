"""The child process: reads pickled jobs from standard input and writes reports to standard output."""

import os
import pickle
import queue
import threading
from collections.abc import Callable
from importlib import import_module
from typing import Any, BinaryIO

from optdeploy.exact.form import Job, Outcome


def serve() -> None:
    orders, channel = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # On Windows, loading a native library hangs while another thread waits on standard input.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # whatever a solver prints must not enter the channel
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(orders, jobs), daemon=True).start()
    proving = import_module("optdeploy.exact.proving")  # while the parent is still building its model
    while True:
        _work(proving.solve, jobs.get(), channel)


def _listen(orders: BinaryIO, jobs: "queue.SimpleQueue[Job]") -> None:
    try:
        while True:
            jobs.put(pickle.load(orders))
    finally:
        os._exit(0)  # the parent has gone, perhaps killed outright


def _work(solve: Callable[..., Outcome], job: Job, channel: BinaryIO) -> None:
    lock = threading.Lock()

    def report(kind: str, content: Any) -> None:
        with lock:
            pickle.dump((kind, content), channel)
            channel.flush()

    try:
        outcome = solve(job, report)
    except Exception as error:
        outcome = Outcome("failed", message=f"{type(error).__name__}: {error}")
    report("outcome", outcome)
