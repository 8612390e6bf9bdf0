"""Reads what was known before: tables of values and bounds, earlier results, and the folders of studies."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from optdeploy.core import RESULT_FORMAT, InputError, Instance, Result, check_depth, listing
from optdeploy.files import Optimum, PathLike, check_format, errata, open_source, read_optima
from .running.store import FILE_NAME, stored_outcomes
from .running.study_file import BUILT_IN
from .running.sweeps import REFERENCE, Case
from .running.tasks import Outcome
from .running.vetting import vetted

COMPARISON_FORMAT = 1
PAPERS = "papers"  # the name of the table for the instances of the built-in studies
_VERSION = re.compile(r"optdeploy (\d[\w.]*(?:, \d[\w.]*)*)")  # as a written table's sources give it
KnownSource = PathLike | Result


class Quote(NamedTuple):
    source: str
    objective: float | None
    bound: float | None
    checked: bool = False  # the objective is that of a solution which has just passed the checker


class Quotes:
    """What the sources say about some instances, by the instances' hashes."""

    def __init__(self, sources: Sequence[KnownSource], cases: Iterable[Case], encoding: str | None) -> None:
        self._encoding = encoding
        self._instances: dict[str, Instance] = {}
        self._named: dict[str, dict[str, Instance]] = defaultdict(dict)
        for case in cases if sources else ():
            self._instances.setdefault(case.instance.hash, case.instance)
            for name in (case.instance.name, case.alias):
                self._named[name][case.instance.hash] = case.instance
        self.found: dict[str, list[Quote]] = defaultdict(list)
        self.notes: list[str] = []
        self.files: list[Path] = []
        self._remarks: dict[str, list[str]] = defaultdict(list)  # with the instances that each is about
        for source in sources:
            self._read(source)
        for remark, names in self._remarks.items():
            self.notes.append(f"{remark} ({listing(list(dict.fromkeys(names)))})")
        if lacking := [each.name for digest, each in self._instances.items() if digest not in self.found]:
            self.notes.append(f"no known value matches {listing(lacking)}")

    def _read(self, source: KnownSource) -> None:
        if isinstance(source, Result):
            check_depth(source.to_dict(), "the known result")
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
        document = (content := open_source(path, "known", self.notes, self._encoding)).value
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
        for row in rows:
            if instance := self._instances.get(row.hash) if row.hash else self._by_name(row.instance, path):
                of_value, _, of_bound = row.source.partition("; bound: ")
                versions = _versions_in(of_value), _versions_in(of_bound or of_value)
                self._add_numbers(
                    instance, path, Quote(row.source or path.name, row.objective, row.bound), *versions
                )

    def _by_name(self, name: str, path: Path) -> Instance | None:
        file = Path(name)
        bare = [file.with_suffix("").as_posix(), file.stem] if file.suffix[1:].isalpha() else []
        stem = next((each for each in (name, *bare) if each in self._named), name)
        found = self._named.get(stem, {}).values()
        unchanged = [instance for instance in found if not instance.reading.overrides]
        if len(unchanged) > 1:
            hashes = listing([instance.hash for instance in unchanged])
            raise InputError(
                f"{path}: several instances are called {stem}; give the row an instance_hash: {hashes}"
            )
        for instance in found:
            if changed := ", ".join(dict.fromkeys(instance.reading.overrides)):
                self.notes.append(
                    f"{path.name}: the row for {name} is left out, since its name does not say that it holds "
                    f"with your {changed}; if it does, give it the instance_hash {instance.hash}"
                )
        if unchanged:
            self._remarks[f"{path.name}: matched by name alone"].append(name)
        return unchanged[0] if unchanged else None

    def _add_comparison(self, document: Mapping[str, Any], path: Path) -> None:
        by_instance: dict[str, list[Mapping[str, Any]]] = defaultdict(list)
        try:
            written_by = document["versions"]["optdeploy"].split(", ")
            for run in document["runs"]:
                if not (
                    _is_value(run["best_found"])
                    and _is_value(run["bound"])
                    and isinstance(run["method"], str)
                ):
                    raise TypeError
                by_instance[run["instance_hash"]].append(run)
        except (KeyError, TypeError, AttributeError):
            raise InputError(f"{path}: its runs are not those of a comparison") from None
        for digest in by_instance.keys() & self._instances.keys():
            instance, runs = self._instances[digest], by_instance[digest]
            # The file's versions are those of all its runs, so its old runs' may concern other instances.
            versions = [str(run.get("old_version") or max(written_by)) for run in runs]
            built_in = {REFERENCE, *(method.name for method in instance.definition.methods)}
            quote = Quote(
                f"optdeploy {', '.join(sorted({*versions}))} in {path}",
                runs[0]["best_found"],
                runs[0]["bound"],
            )
            self._add_numbers(
                instance, path, quote, versions, versions, {run["method"] for run in runs} <= built_in
            )

    def _add_numbers(
        self,
        instance: Instance,
        path: Path,
        quote: Quote,
        of_value: Sequence[str],
        of_bound: Sequence[str],
        only_built_in: bool = False,
    ) -> None:
        """Numbers that cannot be checked again, each with the versions of optdeploy that it came from."""
        value_faults = [errata.fault_in_values(instance, version, not only_built_in) for version in of_value]
        bound_faults = [
            errata.fault_in_proofs(instance, version)
            or errata.fault_in_values(instance, version, not only_built_in)
            for version in of_bound
        ]
        for name, word, faults in (("objective", "value", value_faults), ("bound", "bound", bound_faults)):
            if (fault := max(faults, default="")) and getattr(quote, name) is not None:
                quote = quote._replace(**{name: None})  # type: ignore[arg-type]
                self._remarks[f"{path}: its {word} does not count, since {fault}"].append(instance.name)
        if (quote.objective, quote.bound) != (None, None):
            self.found[instance.hash].append(quote)

    def _add_results(self, source: str, outcomes: Iterable[Outcome]) -> None:
        """Each instance's best solution that still passes, and the bounds that can be trusted."""
        by_instance: dict[str, list[tuple[Result, Outcome]]] = defaultdict(list)
        for outcome in outcomes:
            if outcome.result and outcome.result.instance_hash in self._instances:
                by_instance[outcome.result.instance_hash].append((outcome.result, outcome))
        for digest, own in by_instance.items():
            if quotes := list(dict.fromkeys(self._quotes_from(source, self._instances[digest], own))):
                self.found[digest] += quotes

    def _quotes_from(
        self, source: str, instance: Instance, runs: list[tuple[Result, Outcome]]
    ) -> Iterator[Quote]:
        sign, has_best = -1 if instance.definition.maximises(instance) else 1, False
        for stated, outcome in sorted(runs, key=lambda run: sign * (run[0].objective or 0)):
            if stated.bound is None and (has_best or stated.objective is None):
                continue
            checked = vetted(instance, outcome)
            result = checked.result or stated
            if checked.doubted:
                doubt = result.message.removeprefix(stated.message).removeprefix("; ")
                self._remarks[f"{source}: {result.method}: {doubt}"].append(instance.name)
            if result.objective is not None and not has_best:
                has_best = result.objective == stated.objective
                yield Quote(f"{result.method} in {source}", result.objective, None, checked=True)
            if result.bound is not None:
                version = result.versions.get("optdeploy", "")
                yield Quote(f"{result.method} of optdeploy {version} in {source}", None, result.bound)


def _versions_in(source: str) -> list[str]:
    return [version for listed in _VERSION.findall(source) for version in listed.split(", ")]


def _is_value(value: Any) -> bool:
    return value is None or (type(value) in (int, float) and math.isfinite(value))


def _result(document: Mapping[str, Any], path: Path) -> Result:
    try:
        result = Result.from_dict(document)
        words = (
            result.instance_hash,
            result.method,
            result.message,
            *result.versions.values(),
            *result.options,
        )
        if (
            all(isinstance(word, str) for word in words)
            and _is_value(result.objective)
            and _is_value(result.bound)
            and all(len(step) == 3 for step in result.history)
        ):
            return result
    except (TypeError, AttributeError):
        pass
    raise InputError(f"{path}: is not a whole result, as `solve --out` writes it")
