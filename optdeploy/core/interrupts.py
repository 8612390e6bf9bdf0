"""Stops a run on Ctrl-C, and a command on SIGTERM too, without losing what has been found."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .run import Run


@dataclass
class _Command:
    """A command's signal handler.

    The first signal interrupts. The second is let pass, since `timeout` and impatient people send two.
    The third gives up whatever is under way, so that an output that blocks cannot hold the process.
    """

    signals: int = 0
    postponing: bool = False

    def __call__(self, *_: object, in_run: bool = False) -> None:
        self.signals += 1
        if self.signals > 2 or (self.signals == 1 and (in_run or not self.postponing)):
            raise KeyboardInterrupt


_command: _Command | None = None


@contextmanager
def command_signals() -> Iterator[None]:
    """Let SIGTERM interrupt as Ctrl-C does. Only the command line asks for this, never the library."""
    global _command
    _command = _Command()
    try:
        with _handling(_command, lambda old: old in (signal.SIG_DFL, signal.default_int_handler)):
            yield
    finally:
        _command = None


@contextmanager
def postponing_interrupt() -> Iterator[None]:
    """Within a command, keep an interrupt back until the block ends. A run in the block still stops."""
    command = _command or _Command()
    before, command.postponing = command.postponing, True
    try:
        yield
    finally:
        command.postponing = before
    if command.signals and not before:
        raise KeyboardInterrupt


@contextmanager
def catching_interrupt(run: "Run") -> Iterator[threading.Event]:
    """Turn Ctrl-C into a set event, and cancel the run in case compiled code swallows the exception."""
    interrupted, command, signalled = threading.Event(), _command, False

    def on_signal(*_: object) -> None:
        nonlocal signalled
        if not signalled:  # setting an event from within its own `set` would deadlock
            signalled = True
            interrupted.set()
            run.cancel()
        if command is None:
            raise KeyboardInterrupt
        command(in_run=True)

    if command and command.postponing and command.signals:
        raise KeyboardInterrupt
    try:
        with _handling(on_signal, lambda old: old is (command or signal.default_int_handler)):
            yield interrupted
    except KeyboardInterrupt:
        interrupted.set()
    except Exception:
        if not interrupted.is_set():  # numba and extension modules report an interrupt as some other error
            raise
    finally:
        run.cancel()


@contextmanager
def _handling(handler: Callable[..., None], replaces: Callable[[object], bool]) -> Iterator[None]:
    """Handle SIGINT and SIGTERM for a while, each only if `replaces` accepts its present handler."""
    with ExitStack() as restoring:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if replaces(old := signal.getsignal(number)):
                    restoring.callback(signal.signal, number, old)
                    signal.signal(number, handler)
        yield


def _mask_sigterm(how: int) -> None:
    if _command:
        signal.pthread_sigmask(how, [signal.SIGTERM])


def _leave_command() -> None:
    global _command
    if _command:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        _mask_sigterm(signal.SIG_UNBLOCK)
        _command = None


if hasattr(os, "register_at_fork"):
    # multiprocessing, in a user's method, ends its forks with SIGTERM, at times before they have started.
    os.register_at_fork(
        before=lambda: _mask_sigterm(signal.SIG_BLOCK),
        after_in_parent=lambda: _mask_sigterm(signal.SIG_UNBLOCK),
        after_in_child=_leave_command,
    )
