"""A study's finished runs, in SQLite. Each is committed as it arrives, and other code never replaces it."""

import json
import shutil
import sqlite3
import tempfile
from collections import Counter, defaultdict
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
        tables = {name for (name,) in self._database.execute("SELECT name FROM sqlite_master")}
        if tables and not self._database.execute("PRAGMA user_version").fetchone()[0]:
            raise InputError(
                f"{self._path}: is a database that optdeploy did not write; choose another folder"
            )
        for setting in ("journal_mode = WAL", "synchronous = NORMAL", f"user_version = {STORE_FORMAT}"):
            self._database.execute(f"PRAGMA {setting}")
        self._database.execute(_SCHEMA)

    def finished(self, tasks: Collection[Task]) -> dict[str, Outcome]:
        """The outcomes that today's code stored for the tasks, by key."""
        return {task.key: found for task in tasks if (found := self._outcome(task.key))}

    def old(self, tasks: Collection[Task]) -> dict[str, Outcome]:
        """The latest outcomes that other code stored for the tasks, by the tasks' keys."""
        claims = Counter(task.first_key for task in tasks)
        stored: dict[str, list[tuple[int, str]]] = defaultdict(list)
        with self._explained():
            for row, key in self._database.execute("SELECT rowid, key FROM runs WHERE fault IS NULL"):
                stored[key.partition("-")[0]].append((row, key))
        outcomes = {}
        for task in tasks if stored else ():
            # Like files in two folders had one key in 0.1.0, so whose run it is cannot be told.
            questions = [*task.earlier_questions(), *[task.first_key] * (claims[task.first_key] == 1)]
            keys = sorted((each for question in questions for each in stored.get(question, ())), reverse=True)
            for found in (self._outcome(key) for _, key in keys if key != task.key):
                if found and found.result and task.is_answered_with(found.result.options):
                    outcomes[task.key] = replace(found, old_version=found.result.versions["optdeploy"])
                    break
        return outcomes

    def _outcome(self, key: str) -> Outcome | None:
        """Unless it needs a second try. One with a fault does: its cause may be gone."""
        query = "SELECT result, solution, message, machine FROM runs WHERE key = ? AND fault IS NULL"
        with self._explained():
            row = self._database.execute(query, [key]).fetchone()
        if not row or lost_its_solver(result := Result.from_dict(json.loads(row[0]))):
            return None
        return Outcome(result, row[1], None, *row[2:])

    def add(self, task: Task, outcome: Outcome) -> None:
        """A run that the disk has no room for is kept, and tried again with the next and on closing."""
        result = outcome.result and json.dumps(outcome.result.to_dict())
        names = task.key, task.instance.name, task.contender.method.name, task.limits["seed"]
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
