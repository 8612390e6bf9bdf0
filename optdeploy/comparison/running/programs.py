"""A program in any language as a timed method. Its arguments never pass through a shell."""

import math
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from inspect import Parameter, Signature
from pathlib import Path
from typing import Any

from optdeploy.core import InputError, Instance, Run, clock, end_family
from optdeploy.files import save
from .outbox import Outbox

FIELDS = ("instance", "name", "seed", "limit", "threads", "out")
POLL_SECONDS = 0.004
GRACE_SHARE, LONGEST_GRACE = 0.1, 1.0  # of the limit, and in seconds, from SIGTERM to SIGKILL
_FIELD = re.compile(r"\{\{([a-z]\w*)\}\}|\{([a-z]\w*)\}")
_SHELL_WORDS = {"|", "||", "&", "&&", "<", ">", ">>", "2>", "2>&1"}
_BATCH_SYMBOLS = re.compile(r'[&|<>^%!"\r\n]')  # Windows hands a batch file's arguments to its shell


@dataclass(frozen=True)
class Command:
    """A template. It is split into words before any value is filled in."""

    words: tuple[str, ...]

    @classmethod
    def of(cls, given: str | Sequence[str]) -> "Command":
        try:
            words = _split(given) if isinstance(given, str) else given
        except ValueError as error:
            raise InputError(f"the command {given!r} cannot be split into words: {error}") from None
        command = cls(tuple(words))
        if isinstance(given, str) and (found := _SHELL_WORDS.intersection(words)):
            raise InputError(f"the command {given!r} is run without a shell, so {min(found)} has no meaning")
        if "out" not in command.fields:
            raise InputError(f"the command {str(command)!r} must name {{out}}, the file for its solutions")
        return command

    @property
    def fields(self) -> list[str]:
        return list(dict.fromkeys(name for word in self.words for _, name in _FIELD.findall(word) if name))

    @property
    def label(self) -> str:
        """The last name before the first field, so that an interpreter gives way to its script."""
        end = next(at for at, word in enumerate(self.words) if _FIELD.search(word))
        names = [word for word in self.words[:end] if re.fullmatch(r"[^-\s]\S*[./]\S*[a-zA-Z]", word)]
        return Path(names[-1] if names else self.words[0]).stem or str(self)

    def filled(self, values: Mapping[str, Any]) -> list[str]:
        def value(field: re.Match[str]) -> str:
            return f"{{{field[1]}}}" if field[1] else str(values.get(field[2], field[0]))

        return [_FIELD.sub(value, word) for word in self.words]

    def __str__(self) -> str:
        return " ".join(self.words)


def _split(text: str) -> list[str]:
    words = shlex.shlex(text, posix=True)
    words.whitespace_split, words.commenters = True, ""
    words.escape = "" if sys.platform == "win32" else "\\"  # there it separates folders
    return list(words)


@dataclass(frozen=True)
class Program:
    """A method whose options are the command's other fields."""

    command: Command
    folder: Path  # where it runs

    def executable(self) -> str:
        first = Path(self.command.words[0])
        is_bare = str(first) == self.command.words[0] == first.name
        if not (found := shutil.which(first.name, path=None if is_bare else self.folder / first.parent)):
            raise InputError(f"there is no program {self.command.words[0]!r} that may be run")
        return os.path.abspath(found)

    @property
    def __signature__(self) -> Signature:
        names = ["instance", "run", *(name for name in self.command.fields if name not in FIELDS)]
        try:
            return Signature([Parameter(name, Parameter.POSITIONAL_OR_KEYWORD) for name in names])
        except ValueError as error:
            raise InputError(f"the command {str(self.command)!r}: {error}") from None

    def __call__(self, instance: Instance, run: Run, **options: Any) -> None:
        limit = round(run.remaining + run.record.seconds, 3)
        with tempfile.TemporaryDirectory(prefix="optdeploy-", ignore_cleanup_errors=True) as scratch:
            outbox, stated = Outbox(Path(scratch, "solution.txt")), Path(scratch, "instance.json")
            with clock.paused:
                if "instance" in self.command.fields:
                    save(instance, stated)
            values = stated, instance.name, run.seed, f"{limit:.10g}", run.threads, outbox.path
            filling = {**options, **dict(zip(FIELDS, values, strict=True))}
            words = [self.executable(), *self.command.filled(filling)[1:]]
            if words[0].lower().endswith((".bat", ".cmd")) and (
                unsafe := [*filter(_BATCH_SYMBOLS.search, words[1:])]
            ):
                raise InputError(f"a batch file would take {unsafe[0]!r} for commands")
            grace, log = min(GRACE_SHARE * limit, LONGEST_GRACE), Path(scratch, "log")
            with _started(words, self.folder, log) as process:
                code = _follow(process, outbox, run, grace)
            with clock.paused:  # so the program has neither the checker's time nor its company
                outbox.hand_in(instance, run)
            if code:
                failure = f"the program ended with code {code}{_last_line(log)}"
                if run.objective is None:
                    raise InputError(failure)
                run.note(failure)
            elif outbox.is_empty:
                run.note("the program wrote no solution" + " within the time limit" * (code is None))


@contextmanager
def _started(words: list[str], folder: Path, log: Path) -> Iterator["subprocess.Popen[bytes]"]:
    """The program and its children end with the block, or else with the worker that this runs in."""
    with log.open("wb") as output:
        streams: Any = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
        try:
            process = subprocess.Popen(words, cwd=folder, start_new_session=True, **streams)
        except (OSError, ValueError) as error:
            raise InputError(f"the program cannot be started: {error}") from None
    try:
        yield process
    finally:
        with clock.paused:
            end_family(process.pid)
            process.wait()


def _follow(process: "subprocess.Popen[bytes]", outbox: Outbox, run: Run, grace: float) -> int | None:
    """Collect what it writes until it ends. Returns its exit code, or None if it had to be stopped."""
    last_call = math.inf
    while process.poll() is None and time.monotonic() < last_call:
        if run.stopped and last_call == math.inf:
            last_call = time.monotonic() + grace
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGTERM) if os.name == "posix" else end_family(process.pid)
        began = time.monotonic()
        outbox.collect(run.record.seconds)
        pause = max(POLL_SECONDS, 10 * (time.monotonic() - began))  # a long file is read less often
        time.sleep(max(min(pause, run.remaining or grace / 10), 0))
    return process.returncode if last_call == math.inf else None


def _last_line(log: Path) -> str:
    with log.open("rb") as file:
        file.seek(max(log.stat().st_size - 2000, 0))
        lines = file.read().decode(errors="replace").strip().splitlines()
    return f": {lines[-1].strip()[:200]}" if lines else ""
