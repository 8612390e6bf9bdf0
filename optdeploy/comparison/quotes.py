"""Reads what was known before: tables of values and bounds, earlier results, and the folders of studies."""

import math
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from optdeploy.core import RESULT_FORMAT, InputError, Instance, Result, Violation, listing
from optdeploy.files import Optimum, PathLike, check_format, open_source, read_optima
from .running.store import FILE_NAME, stored_outcomes
from .running.study_file import BUILT_IN
from .running.tasks import Outcome

COMPARISON_FORMAT = 1
PAPERS = "papers"  # the name of the table for the instances of the built-in studies
UNSOUND_VERSION = "0.1.0"  # it proved some wrong bounds
KnownSource = PathLike | Result


class Quote(NamedTuple):
    source: str
    objective: float | None
    bound: float | None
    checked: bool = False  # the objective is that of a solution which has just passed the checker


class Quotes:
    """What the sources say about some instances, by the instances' hashes."""

    def __init__(self, sources: Sequence[KnownSource], instances: Iterable[Instance]) -> None:
        self._instances: dict[str, Instance] = {}
        self._named: dict[str, set[str]] = defaultdict(set)
        for instance in instances if sources else ():
            self._instances.setdefault(instance.hash, instance)
            self._named[instance.name].add(instance.hash)
        self.found: dict[str, list[Quote]] = defaultdict(list)
        self.notes: list[str] = []
        self.files: list[Path] = []
        for source in sources:
            self._read(source)
        if lacking := [each.name for digest, each in self._instances.items() if digest not in self.found]:
            self.notes.append(f"no known value matches {listing(lacking)}")

    def _read(self, source: KnownSource) -> None:
        if isinstance(source, Result):
            return self._add_results("an earlier result", [Outcome.of(source)])
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"known values are a file, a folder or a Result, not {source!r:.40}")
        path = BUILT_IN / "optima.csv" if source == PAPERS and not os.path.isfile(source) else Path(source)
        if (path / FILE_NAME).is_file():
            self._add_results(str(path), stored_outcomes(path / FILE_NAME, self._instances))
        elif path.is_dir():
            if not sum(self._read_file(file, strictly=False) for file in sorted(path.glob("*.json"))):
                raise InputError(f"{path}: holds no results, no comparison.json and no {FILE_NAME}")
        elif path.suffix == ".sqlite":
            self._add_results(str(path), stored_outcomes(path, self._instances))
        else:
            self._read_file(path, strictly=True)

    def _read_file(self, path: Path, strictly: bool) -> bool:
        """Returns whether it is of a kind that holds known values."""
        document = (content := open_source(path, "known", self.notes)).value
        if isinstance(document, Mapping) and "instance_hash" in document:
            check_format(document, RESULT_FORMAT, path)
            self._add_results(str(path), [Outcome.of(_result(document, path))])
        elif isinstance(document, Mapping) and isinstance(document.get("runs"), list):
            check_format(document, COMPARISON_FORMAT, path)
            self._add_comparison(document, path)
        elif not strictly:
            return False
        elif isinstance(document, Mapping):
            raise InputError(f"{path}: is neither a result nor a comparison, so it names no instance")
        else:
            self._add_table(read_optima(content, self.notes), path)
        self.files.append(path)
        return True

    def _add_table(self, rows: Iterable[Optimum], path: Path) -> None:
        by_name = []
        for row in rows:
            for digest in self._matches(row.instance, row.hash):
                self.found[digest].append(Quote(row.source or path.name, row.objective, row.bound))
                by_name += [row.instance] * (not row.hash)
        if by_name:
            self.notes.append(f"{path.name}: matched by name alone: {listing(list(dict.fromkeys(by_name)))}")

    def _matches(self, name: str, digest: str) -> list[str]:
        if digest:
            return [digest] * (digest in self._instances)
        stem = Path(name).stem if name not in self._named and Path(name).suffix[1:].isalpha() else name
        if len(found := self._named.get(stem, ())) > 1:
            self.notes.append(f"{name}: several instances have this name, so its known values are left out")
            return []
        return list(found)

    def _add_comparison(self, document: Mapping[str, Any], path: Path) -> None:
        try:
            rows = {run["instance_hash"]: (run["best_found"], run["bound"]) for run in document["runs"]}
            versions = [
                document["versions"]["optdeploy"],
                *(run.get("old_version") for run in document["runs"]),
            ]
            if not all(_is_value(value) for values in rows.values() for value in values):
                raise TypeError
        except (KeyError, TypeError):
            raise InputError(f"{path}: its runs are not those of a comparison") from None
        if shared := rows.keys() & self._instances.keys():
            self._warn_of_old_bounds(str(path), versions)
        for digest in shared:
            self.found[digest].append(Quote(str(path), *rows[digest]))

    def _warn_of_old_bounds(self, source: str, versions: Sequence[str | None]) -> None:
        if UNSOUND_VERSION in versions:
            self.notes.append(
                f"{source}: has bounds of optdeploy {UNSOUND_VERSION}, which can be wrong; "
                "solve again to be sure"
            )

    def _add_results(self, source: str, outcomes: Iterable[Outcome]) -> None:
        """Each instance's best solution that still passes, and the best bound of each built-in method."""
        by_instance: dict[str, list[tuple[Result, Outcome]]] = defaultdict(list)
        for outcome in outcomes:
            if outcome.result and outcome.result.instance_hash in self._instances:
                by_instance[outcome.result.instance_hash].append((outcome.result, outcome))
        for digest, own in by_instance.items():
            if quotes := list(self._quotes_from(source, self._instances[digest], own)):
                self.found[digest] += quotes

    def _quotes_from(
        self, source: str, instance: Instance, runs: list[tuple[Result, Outcome]]
    ) -> Iterator[Quote]:
        problem = instance.definition
        sign, ours = -1 if problem.maximises(instance) else 1, {method.name for method in problem.methods}
        solved = [(result, outcome) for result, outcome in runs if result.objective is not None]
        for result, outcome in sorted(solved, key=lambda run: sign * (run[0].objective or 0)):
            whole = outcome.unpacked()
            try:
                if not (whole and isinstance(whole.solution, Mapping)):
                    raise Violation("there is none")
                objective = problem.check(instance, whole.solution).objective
            except Violation as violation:
                self.notes.append(
                    f"{source}: {result.method}'s solution to {instance.name} fails: {violation}"
                )
                continue
            objective = round(objective) if problem.integral(instance) else float(objective)
            yield Quote(f"{result.method} in {source}", objective, None, checked=True)
            break
        bounds = {
            (result.method, result.versions.get("optdeploy", ""), result.bound)
            for result, _ in runs
            if result.bound is not None and result.method in ours
        }
        self._warn_of_old_bounds(source, [version for _, version, _ in bounds])
        for method, version, bound in sorted(bounds):
            yield Quote(f"{method} of optdeploy {version} in {source}", None, bound)


def _is_value(value: Any) -> bool:
    return value is None or (type(value) in (int, float) and math.isfinite(value))


def _result(document: Mapping[str, Any], path: Path) -> Result:
    try:
        result = Result.from_dict(document)
        words = result.instance_hash, result.method, result.message, *result.versions.values()
        if (
            all(isinstance(word, str) for word in words)
            and _is_value(result.objective)
            and _is_value(result.bound)
        ):
            return result
    except (TypeError, AttributeError):
        pass
    raise InputError(f"{path}: is not a whole result, as `solve --out` writes it")
