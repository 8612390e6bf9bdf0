"""Child processes that take pickled orders on standard input and answer on standard output."""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from typing import Any, BinaryIO


def start_child(code: str, threads: Mapping[str, str], **options: Any) -> "subprocess.Popen[bytes]":
    """Run `code` with this process's path, and with the environment's `threads` variables set."""
    return subprocess.Popen(
        [sys.executable, "-c", f"import sys; sys.path[:] = sys.argv[1:]; {code}", *sys.path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**os.environ, **threads},
        # Out of reach of the terminal's Ctrl-C: the parent decides what happens to the child.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        **options,
    )


def send(message: object, pipe: Any) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def listen_to_parent(leave: Callable[[], object]) -> tuple["queue.SimpleQueue[Any]", BinaryIO]:
    """In the child: the orders as they arrive, and the pipe for answers. Calls `leave` once orphaned."""
    pipe, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # On Windows, loading a native library hangs while another thread waits on standard input.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a solver or a method prints must not end up among the answers
    orders: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                orders.put(pickle.load(pipe))
        finally:
            leave()

    threading.Thread(target=listen, daemon=True).start()
    return orders, answers
