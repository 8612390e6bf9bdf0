"""A study's finished runs, in SQLite. Each is committed as it arrives, and other code never replaces it."""

import json
import shutil
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Collection, Container, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from optdeploy.core import InputError, Result
from .tasks import Outcome, Task, lost_its_solver

STORE_FORMAT = 1
FILE_NAME = "runs.sqlite"
_SCHEMA = """
CREATE TABLE IF NOT EXISTS runs (
    key TEXT PRIMARY KEY, instance TEXT, method TEXT, seed INTEGER,
    fault TEXT, message TEXT, machine TEXT, result TEXT, solution BLOB
)"""


def stored_outcomes(path: Path, instances: Container[str]) -> list[Outcome]:
    """Those with a result for one of these hashes. A copy is read, so a study may be using the store."""
    with tempfile.TemporaryDirectory() as scratch:
        try:
            shutil.copyfile(path, copy := Path(scratch, FILE_NAME))
            if (log := Path(f"{path}-wal")).exists():
                shutil.copyfile(log, f"{copy}-wal")
            with closing(sqlite3.connect(copy)) as database:
                _check_format(database, path)
                rows = database.execute("SELECT result, solution FROM runs WHERE result IS NOT NULL")
                found = (Outcome(Result.from_dict(json.loads(text)), solution) for text, solution in rows)
                return [each for each in found if each.result and each.result.instance_hash in instances]
        except (sqlite3.Error, OSError, ValueError, TypeError) as error:
            raise InputError(f"{path}: cannot be read as a study's runs: {error}") from None


def _check_format(database: sqlite3.Connection, path: Path) -> None:
    if (found := database.execute("PRAGMA user_version").fetchone()[0]) > STORE_FORMAT:
        raise InputError(
            f"{path}: has format {found}, but this optdeploy reads up to {STORE_FORMAT}; upgrade it"
        )


class Store:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._unwritten: list[tuple[Any, ...]] = []
        self._obstacle = ""
        with self._explained():
            path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(path, isolation_level=None, timeout=0.5)
            try:
                self._prepare()
            except BaseException:
                self.close()
                raise

    def _prepare(self) -> None:
        # The exclusive lock keeps a second study out, and lets the log work without shared memory, which
        # network file systems lack. A commit to the log survives kill -9 without waiting for the disk.
        self._database.execute("PRAGMA locking_mode = EXCLUSIVE")
        _check_format(self._database, self._path)
        for setting in ("journal_mode = WAL", "synchronous = NORMAL", f"user_version = {STORE_FORMAT}"):
            self._database.execute(f"PRAGMA {setting}")
        self._database.execute(_SCHEMA)

    def finished(self, tasks: Collection[Task]) -> dict[str, Outcome]:
        """The outcomes that today's code stored for the tasks, by key."""
        return {task.key: found for task in tasks if (found := self._latest("key = ?", task.key))}

    def old(self, tasks: Collection[Task]) -> dict[str, Outcome]:
        """The latest outcomes that other code stored for the tasks, by the tasks' keys."""
        claims = Counter(task.first_key for task in tasks)
        outcomes = {}
        for task in tasks:
            # Like files in two folders had one key in 0.1.0, so whose run it is cannot be told.
            first_key = task.first_key if claims[task.first_key] == 1 else None
            asked = f"{task.question}-", f"{task.question}."  # all keys that start with the first
            found = self._latest("key = ? OR key > ? AND key < ? AND key != ?", first_key, *asked, task.key)
            if found and found.result:
                outcomes[task.key] = replace(found, old_version=found.result.versions["optdeploy"])
        return outcomes

    def _latest(self, condition: str, *values: object) -> Outcome | None:
        """Of the outcomes that need no second try. Those with a fault do: its cause may be gone."""
        query = f"SELECT result, solution, message, machine FROM runs WHERE ({condition}) AND fault IS NULL"
        with self._explained():
            rows = self._database.execute(f"{query} ORDER BY +rowid DESC", values).fetchall()
        for text, solution, message, machine in rows:
            if not lost_its_solver(result := Result.from_dict(json.loads(text))):
                return Outcome(result, solution, None, message, machine)
        return None

    def add(self, task: Task, outcome: Outcome) -> None:
        """A run that the disk has no room for is kept, and tried again with the next and on closing."""
        result = outcome.result and json.dumps(outcome.result.to_dict())
        names = task.key, task.instance.name, task.contender.method().name, task.limits["seed"]
        facts = outcome.fault, outcome.message, outcome.machine, result, outcome.solution
        self._unwritten.append((*names, *facts))
        self._write()

    def _write(self) -> None:
        try:
            while self._unwritten:
                self._database.execute(
                    "INSERT OR REPLACE INTO runs VALUES (?,?,?,?,?,?,?,?,?)", self._unwritten[-1]
                )
                self._unwritten.pop()
        except sqlite3.Error as error:
            self._obstacle = str(error)

    @property
    def failures(self) -> list[str]:
        """What could not be written, and why."""
        count = len(self._unwritten)
        return [f"{self._path}: lacks {count:,} of the runs: {self._obstacle}"] if count else []

    def close(self) -> None:
        self._write()
        self._database.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            busy = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY
            raise InputError(f"{self._path}: {'another study is using it' if busy else error}") from None
