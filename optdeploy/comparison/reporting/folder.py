"""The folder for a comparison's outputs. It knows which files optdeploy wrote, and replaces no others."""

import itertools
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from optdeploy.core import InputError, digest
from optdeploy.files import PathLike, check_writable, replacing, spare_inputs
from ..running.design import slug

TABLES = ("summary", "overall", "pairs", "times", "optima", "runs")
DATA_FILE = "comparison.json"
LIST_FILE = ".optdeploy-outputs"  # the digest and the name of each file that was written
_RESULT_KEYS = ("instance_hash", "method", "seed", "objective", "bound")
_SHEETS = "overall|objective|gap|seconds|evaluations|pairs|times|optima|metric-.+"
_FIGURES = "sweep|gaps|profile|convergence|time-to-target|time-profile|trace-.+"


class Unsaved(InputError):
    """Some outputs could not be written. `result` is the whole comparison all the same."""

    def __init__(self, failures: Sequence[str], result: Any = None) -> None:
        super().__init__(list(failures))
        self.failures, self.result = list(failures), result

    def __str__(self) -> str:
        return "\n".join(self.failures)


class Folder:
    def __init__(self, path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
        self.path, self._inputs = Path(path), list(inputs)
        self.failures: list[str] = []

    def check(self, sweeps: Iterable[str]) -> None:
        """Refuse it before the runs of those sweeps."""
        for name in ("report.html", "tables/trial.tex", "figures/trial.pdf"):
            check_writable(self.path / name)
        unlisted = self._unlisted_outputs()
        for name in self._existing(sweeps):
            spare_inputs(self.path / name, self._inputs)
            if name not in unlisted:
                self._check_replaceable(name)

    def protect_earlier_results(self, runs: Sequence[Mapping[str, Any]]) -> None:
        """Keep an earlier comparison's results from being lost to these runs."""
        if not (earlier := self._earlier_runs()):
            return
        if any(run["status"] in ("interrupted", "pending") for run in runs):
            self.path = self._free_subfolder("interrupted")
            return
        is_lost = _results(earlier) - _results(runs) and self._is_ours(DATA_FILE)
        aside = self._free_subfolder("earlier")
        for name in self._unlisted_outputs() or [DATA_FILE] * bool(is_lost):
            with self.attempt(name) as path:
                spare_inputs(path, self._inputs)
                (aside / name).parent.mkdir(parents=True, exist_ok=True)
                path.rename(aside / name)

    @contextmanager
    def attempt(self, name: str) -> Iterator[Path]:
        """Yield the path of an output, and note it if the block fails."""
        try:
            yield self.path / name
        except InputError as error:
            self.failures.append(str(error))
        except Exception as error:  # drawing, for one, must not cost the results
            self.failures.append(f"{self.path / name}: cannot be written: {type(error).__name__}: {error}")

    def write(self, name: str, content: str | bytes) -> None:
        content = content.encode() if isinstance(content, str) else content
        with self.attempt(name) as path:
            spare_inputs(path, self._inputs)
            self._check_replaceable(name)
            with replacing(path) as scratch:
                scratch.write_bytes(content)
                if (line := f"{digest(content)} {name}") not in self._listed():
                    with (self.path / LIST_FILE).open("a", encoding="utf-8") as listed:
                        print(line, file=listed)

    def _check_replaceable(self, name: str) -> None:
        if (self.path / name).is_file() and not self._is_ours(name):
            raise InputError(
                f"{self.path / name}: would be overwritten, but optdeploy did not write it as it is; "
                "rename it, or write to another folder"
            )

    def _is_ours(self, name: str) -> bool:
        with suppress(OSError):
            return f"{digest((self.path / name).read_bytes())} {name}" in self._listed()
        return False

    def _listed(self) -> list[str]:
        with suppress(OSError):
            return (self.path / LIST_FILE).read_text(encoding="utf-8", errors="replace").splitlines()
        return []

    def _existing(self, sweeps: Iterable[str]) -> list[str]:
        """The files that are there under the names of those sweeps' outputs."""
        sweep = "|".join(map(slug, sweeps))
        fixed = DATA_FILE, "report.html", "tables.md", "tables.tex", *(f"{table}.csv" for table in TABLES)
        names = [
            path.relative_to(self.path).as_posix()
            for part in ("tables", "figures")
            for path in self.path.glob(f"{part}/*")
        ]
        pattern = rf"tables/({sweep})-({_SHEETS})\.tex|figures/({sweep})-({_FIGURES})\.pdf"
        return [
            name
            for name in (*fixed, *filter(re.compile(pattern).fullmatch, names))
            if (self.path / name).is_file()
        ]

    def _unlisted_outputs(self) -> list[str]:
        """Those of a comparison without its list, as earlier releases wrote it. Any may have been edited."""
        runs = [] if (self.path / LIST_FILE).exists() else self._earlier_runs()
        return self._existing({run["sweep"] for run in runs}) if runs else []

    def _earlier_runs(self) -> list[dict[str, Any]]:
        if (self.path / DATA_FILE).is_file():
            with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
                runs = json.loads((self.path / DATA_FILE).read_bytes())["runs"]
                return [{key: run[key] for key in ("sweep", *_RESULT_KEYS)} for run in runs]
        return []

    def _free_subfolder(self, word: str) -> Path:
        paths = (self.path / f"{word}-{number}" for number in itertools.count(1))
        return next(path for path in paths if not path.exists())


def _results(runs: Iterable[Mapping[str, Any]]) -> Counter[tuple[Any, ...]]:
    return Counter(tuple(run[key] for key in _RESULT_KEYS) for run in runs if run["objective"] is not None)
