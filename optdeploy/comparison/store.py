"""A study's finished runs, in SQLite. Each is committed as it arrives."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from optdeploy.comparison.tasks import Outcome, Task
from optdeploy.core.errors import InputError
from optdeploy.core.result import Result

STORE_FORMAT = 1
_SCHEMA = """
CREATE TABLE IF NOT EXISTS runs (
    key TEXT PRIMARY KEY, instance TEXT, method TEXT, seed INTEGER,
    fault TEXT, message TEXT, machine TEXT, result TEXT, solution BLOB
)"""


class Store:
    def __init__(self, path: Path) -> None:
        self._path = path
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
        if (found := self._database.execute("PRAGMA user_version").fetchone()[0]) > STORE_FORMAT:
            raise InputError(
                f"{self._path}: has format {found}, but this optdeploy reads up to {STORE_FORMAT}; upgrade it"
            )
        for setting in ("journal_mode = WAL", "synchronous = NORMAL", f"user_version = {STORE_FORMAT}"):
            self._database.execute(f"PRAGMA {setting}")
        self._database.execute(_SCHEMA)

    def finished(self, keys: Iterable[str]) -> dict[str, Outcome]:
        """The outcomes that need no second try. Failed and skipped runs do: their cause may be gone."""
        query = "SELECT result, solution, message, machine FROM runs WHERE key = ? AND fault IS NULL"
        found = {}
        with self._explained():
            for key in keys:
                for result, solution, message, machine in self._database.execute(query, (key,)):
                    found[key] = Outcome(
                        Result.from_dict(json.loads(result)), solution, None, message, machine
                    )
        return found

    def add(self, task: Task, outcome: Outcome) -> None:
        result = outcome.result and json.dumps(outcome.result.to_dict())
        names = task.key, task.instance.name, task.contender.method().name, task.limits["seed"]
        facts = outcome.fault, outcome.message, outcome.machine, result, outcome.solution
        with self._explained():
            self._database.execute("INSERT OR REPLACE INTO runs VALUES (?,?,?,?,?,?,?,?,?)", (*names, *facts))

    def close(self) -> None:
        self._database.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            busy = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY
            raise InputError(f"{self._path}: {'another study is using it' if busy else error}") from None
