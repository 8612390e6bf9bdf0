"""Stops a run on Ctrl-C without losing what it has found."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from optdeploy.core.run import Run


@contextmanager
def catching_interrupt(run: Run) -> Iterator[threading.Event]:
    """Turn Ctrl-C into a set event, and cancel the run in case compiled code swallows the exception."""
    interrupted = threading.Event()

    def on_signal(*_: object) -> None:
        interrupted.set()
        run.cancel()
        raise KeyboardInterrupt

    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if ours:
        signal.signal(signal.SIGINT, on_signal)
    try:
        yield interrupted
    except KeyboardInterrupt:
        interrupted.set()
    except Exception:
        if not interrupted.is_set():  # numba and extension modules report an interrupt as some other error
            raise
    finally:
        run.cancel()
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
