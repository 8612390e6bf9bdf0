"""A study's finished runs, in SQLite. Each is committed as it arrives, and other code never replaces it."""

import json
import shutil
import sqlite3
import tempfile
from collections import defaultdict
from collections.abc import Collection, Container, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from optdeploy.core import InputError, Result
from .migration import migrate
from .tasks import Outcome, Task, decoded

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
                found = (
                    Outcome(Result.from_dict(decoded(text, "a run")), solution) for text, solution in rows
                )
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

    def find(self, tasks: Collection[Task]) -> tuple[dict[str, Outcome], dict[str, Outcome]]:
        """By the tasks' keys: the outcomes that today's code stored, and the latest that other code did.

        Those with a fault need a second try, since its cause may be gone.
        """
        own, old, stored = {}, {}, defaultdict(list)
        with self._explained():
            migrate(self._database, tasks)
            for row, key in self._database.execute("SELECT rowid, key FROM runs WHERE fault IS NULL"):
                stored[key.partition("-")[0]].append((row, key))
            for task in tasks if stored else ():
                rows = [row for each in task.possible_options() for row in stored[task.question(each)]]
                for _, key in sorted(rows, reverse=True):
                    if key == task.key:
                        own[key] = self._outcome(key)
                    elif task.key not in old:
                        result = (found := self._outcome(key)).result
                        if result and task.is_answered_with(result.options):
                            old[task.key] = replace(found, old_version=result.versions["optdeploy"])
        return own, old

    def _outcome(self, key: str) -> Outcome:
        query = "SELECT result, solution, message, machine FROM runs WHERE key = ?"
        text, solution, *facts = self._database.execute(query, [key]).fetchone()
        return Outcome(Result.from_dict(decoded(text, f"{self._path}: a run")), solution, None, *facts)

    def add(self, task: Task, outcome: Outcome) -> None:
        """A run that the disk has no space for is kept, and tried again with the next and on closing."""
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
