"""Printing that may fail without stopping a command from writing its files."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import TextIO

from optdeploy.core import InputError

_reserved: list[TextIO] = []


@contextmanager
def reserving_output() -> Iterator[None]:
    """Keep standard output for `show`. What a user's problem prints goes to standard error."""
    _reserved.append(output())
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _reserved.pop()


def output() -> TextIO:
    return _reserved[-1] if _reserved else sys.stdout


def show(result: object) -> None:
    """Print to standard output. A reader that has had enough, such as `head`, is no fault."""
    try:
        _print(result, output())
    except BrokenPipeError:
        pass
    except OSError as error:
        raise InputError(f"standard output: cannot be written: {error.strerror}") from None


def tell(message: str) -> None:
    """Print to standard error, if that is possible."""
    with suppress(OSError):
        _print(message, sys.stderr)


def _print(text: object, stream: TextIO) -> None:
    try:
        print(text, file=stream, flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())  # or Python tries again as it exits
        raise
