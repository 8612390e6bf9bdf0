"""Standard output and error that may fail without stopping a command from writing its files."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


class Stream:
    """A text stream that notes its first failure instead of raising it, and then drops what it is given."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream or io.TextIOBase()  # a descriptor that was closed from the start gives None
        self.failure: OSError | None = None
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a legacy code page lacks some of our symbols

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        if not isinstance(text, str):  # this is how typer tells text streams from binary ones
            raise TypeError(f"write() needs text, not {type(text).__name__}")
        if text:
            self._attempt("write", text)
        return len(text)

    def flush(self) -> None:
        self._attempt("flush")

    def _attempt(self, action: str, *arguments: str) -> None:
        try:
            getattr(self._stream, action)(*arguments)
        except OSError as failure:
            self.failure = self.failure or failure
            with suppress(OSError):
                self._stream.close()  # or Python tries its buffer again on the way out
            self._stream = io.TextIOBase()


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Turn the command's exit into status 2 and a message if standard output could not be written."""
    before = sys.stdout, sys.stderr
    sys.stdout, sys.stderr = out, err = Stream(sys.stdout), Stream(sys.stderr)
    try:
        yield
    except SystemExit:
        if failure := stdout_failure():
            reason = failure.strerror or "it is closed"
            print(f"error: standard output: cannot be written: {reason}", file=err)
            sys.exit(2)
        raise
    finally:
        out.flush()
        err.flush()
        sys.stdout, sys.stderr = before


def stdout_failure() -> OSError | None:
    """Why not all that was printed has arrived. A reader that has had enough, such as `head`, is no fault."""
    sys.stdout.flush()
    failure = sys.stdout.failure if isinstance(sys.stdout, Stream) else None
    return None if isinstance(failure, BrokenPipeError) else failure
