"""The file in which a program leaves its solutions: JSON documents one after another, or one table."""

import json
import re
from pathlib import Path
from typing import Any

from optdeploy.core import MAX_FILE_BYTES, InputError, Instance, Run, Violation, within
from optdeploy.core.solution import LARGEST_NUMBER
from optdeploy.files import read_solution

_BLANK = re.compile(r"[\s\ufeff]*")


class Outbox:
    """The program may add to the file, or write it anew."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._found: list[tuple[float, Any]] = []  # when it was seen, and a document or a table's bytes
        self._stamp: object = None
        self._content, self._taken, self._since, self._size = b"", 0, 0.0, 0
        self._table_waits = False

    @property
    def is_empty(self) -> bool:
        return not self._found

    def collect(self, seconds: float) -> None:
        try:
            facts = self.path.stat()
            if (stamp := (facts.st_ino, facts.st_size, facts.st_mtime_ns)) == self._stamp:
                return self._take_table()  # it has stood still, so it is probably whole
            within(facts.st_size, MAX_FILE_BYTES, "bytes of the program's output")
            content = self.path.read_bytes() if self.path.is_file() else b""
        except OSError:
            return
        self._stamp = stamp
        if content == self._content:
            return
        if not content.startswith(self._content):
            self._taken = 0
        self._content, self._since, text = content, seconds, content.decode(errors="replace")
        first = _BLANK.sub("", text[:1000])[:1]
        self._table_waits = first not in ("", "{", "[")
        if not self._table_waits:
            self._take_documents(text)

    def hand_in(self, instance: Instance, run: Run) -> None:
        """Check every solution, and date each improvement to when it was seen."""
        self._stamp = None
        self.collect(run.record.seconds)
        self._take_table()
        self._take_the_rest()
        history: dict[float, float | None] = {}
        notes: list[str] = []
        faults = []
        for seconds, found in self._found:
            before = run.objective
            if fault := self._offer(instance, run, found, notes):
                faults.append(fault)
            if run.objective != before:
                history[round(seconds, 2)] = run.objective
        run.record.history[:] = [(seconds, objective, None) for seconds, objective in history.items()]
        if faults and (len(self._found) > 1 or not run.record.refused):
            notes.append(
                f"{len(faults)} of {len(self._found)} solutions were refused, the last: {faults[-1]}"
            )
        for note in notes:
            run.note(note.replace(str(self._copy), "its output"))

    @property
    def _copy(self) -> Path:
        return self.path.with_name("seen.txt")

    def _offer(self, instance: Instance, run: Run, found: Any, notes: list[str]) -> str:
        """Returns why it was refused, if it was."""
        if isinstance(found, bytes):
            self._copy.write_bytes(found)
            found = self._copy
        elif not isinstance(found, dict | list):
            return f"{found!r:.40} is no solution"
        elif isinstance(found, dict) and (count := found.get("evaluations")) is not None:
            if not (type(count) in (int, float) and 0 <= count < LARGEST_NUMBER and count == int(count)):
                return f"'evaluations' must be a count, not {count!r:.40}"
            run.evaluator.used = max(run.evaluations, int(count))
            if len(found) == 1:
                return ""
        if run.evaluation_limit and run.evaluations > run.evaluation_limit:
            return (
                f"it came after {run.evaluations:,} evaluations, past the limit of {run.evaluation_limit:,}"
            )
        try:
            if run.record.offer(read_solution(instance, found, notes)):  # the program does its own counting
                return ""
        except (InputError, Violation) as error:
            return str(error)
        assert run.record.refused
        return str(run.record.refused[1])

    def _keep(self, found: Any, size: int) -> None:
        self._size += size
        within(self._size, MAX_FILE_BYTES, "bytes of the program's solutions")
        self._found.append((self._since, found))

    def _take_table(self) -> None:
        if self._table_waits:
            self._table_waits, self._taken = False, len(self._content)
            self._keep(self._content, len(self._content))

    def _take_documents(self, text: str) -> None:
        while blank := _BLANK.match(text, self._taken):
            try:
                document, end = json.JSONDecoder().raw_decode(text, blank.end())
            except (ValueError, RecursionError):
                return
            self._keep(document, end - self._taken)
            self._taken = end

    def _take_the_rest(self) -> None:
        """From the first broken document on, all is one refused solution, and the reader says why."""
        text = self._content.decode(errors="replace")
        if not _BLANK.fullmatch(rest := text[self._taken :]):
            self._keep(("\n" * text.count("\n", 0, self._taken) + rest).encode(), 0)  # with its line numbers
