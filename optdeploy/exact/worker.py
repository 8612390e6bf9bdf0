"""The child process: reads pickled jobs from standard input and writes reports to standard output."""

import os
import threading
from typing import Any

from optdeploy.core import listen_to_parent, send
from .form import Outcome


def serve() -> None:
    jobs, answers = listen_to_parent(lambda: os._exit(0))
    from .proving import solve

    lock = threading.Lock()

    def report(kind: str, content: Any) -> None:
        with lock:
            send((kind, content), answers)

    while True:
        try:
            report("outcome", solve(jobs.get(), report))
        except Exception as error:
            report("outcome", Outcome("failed", message=f"{type(error).__name__}: {error}"))
