"""A program in any language as a timed method. Its arguments never pass through a shell."""

import math
import os
import re
import shlex
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from inspect import Parameter, Signature
from pathlib import Path
from typing import Any

from optdeploy.core import InputError, Instance, Run, clock, digest, send, start_child
from optdeploy.files import save
from .lifeline import end_family
from .outbox import Outbox

FIELDS = ("instance", "name", "seed", "limit", "threads", "out")
POLL_SECONDS = 0.004
GRACE_SHARE, LONGEST_GRACE = 0.1, 1.0  # of the limit, and in seconds, from SIGTERM to SIGKILL
_FIELD = re.compile(r"\{\{([a-z]\w*)\}\}|\{([a-z]\w*)\}")
_SHELL_WORDS = {"|", "||", "&", "&&", "<", ">", ">>", "2>", "2>&1"}
_GUARD = "from optdeploy.comparison.running.lifeline import guard_program; guard_program()"


@dataclass(frozen=True)
class Command:
    """A template. It is split into words before any value is filled in."""

    words: tuple[str, ...]

    @classmethod
    def of(cls, given: str | Sequence[str]) -> "Command":
        try:
            words = shlex.split(given) if isinstance(given, str) else given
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
            return f"{{{field[1]}}}" if field[1] else str(values[field[2]])

        return [_FIELD.sub(value, word) for word in self.words]

    def __str__(self) -> str:
        return " ".join(self.words)


@dataclass(frozen=True)
class Program:
    """A method whose options are the command's other fields."""

    command: Command
    folder: Path  # where it runs

    def code(self) -> str:
        """A digest of the executable, and of the files that its arguments name."""
        first, *others = self.command.words
        if not (executable := shutil.which(self.folder / first if os.sep in first else first)):
            raise InputError(f"there is no program {first!r} that may be run")
        files = [Path(executable), *(self.folder / word for word in others)]
        return digest(*(file.read_bytes() for file in files if os.path.isfile(file)))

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
            words = self.command.filled({**options, **dict(zip(FIELDS, values, strict=True))})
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
    """The program and its children end with the block, or with this process if that is killed."""
    with clock.paused:
        guard = start_child(_GUARD, {})
        assert guard.stdout
        guard.stdout.read(1)
    process = None
    try:
        with log.open("wb") as output:
            streams: Any = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
            try:
                process = subprocess.Popen(words, cwd=folder, start_new_session=True, **streams)
            except (OSError, ValueError) as error:
                raise InputError(f"the program cannot be started: {error}") from None
        send(process.pid, guard.stdin)
        yield process
    finally:
        with clock.paused, guard:
            if process:
                end_family(process.pid)
                process.wait()
            guard.kill()


def _follow(process: "subprocess.Popen[bytes]", outbox: Outbox, run: Run, grace: float) -> int | None:
    """Collect what it writes until it ends. Returns its exit code, or None if it had to be stopped."""
    last_call = math.inf
    while process.poll() is None and time.monotonic() < last_call:
        if run.stopped and last_call == math.inf:
            last_call = time.monotonic() + grace
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGTERM) if os.name == "posix" else process.terminate()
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
