"""What `solve` and `schedule` share: running one method, and showing and saving its result."""

import itertools
import math
import operator
import shutil
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from typer import Exit

import optdeploy
from optdeploy import files
from optdeploy.core import InputError, Interrupted, amount, listing, postponing_interrupt
from optdeploy.files.atomic import replacing
from .progress import progress
from .streams import show, tell

MOST_LISTED = 30
STDOUT = "standard output"
_IN_WORDS = ("area_served", "may_move", "may_turn")  # metrics that get a sentence


class Outputs(NamedTuple):
    as_json: bool
    out: Path | None
    plot: Path | None
    plans: Sequence[Path] = ()

    @property
    def paths(self) -> list[tuple[Path | None, Sequence[str]]]:
        plans = [(path, files.PLAN_SUFFIXES) for path in self.plans]
        return [(self.out, ()), (self.plot, files.PICTURE_SUFFIXES), *plans]

    def check(self, instance: "optdeploy.Instance") -> None:
        """Refuse now what could not be written later."""
        self.spare(instance.reading.files)  # they include the code of a user's own problem
        if self.out:
            files.check_name(self.out)
        for path in self.plans:
            files.check_plannable(instance, path)
        if self.plot:
            files.check_drawable(instance, self.plot)

    def spare(self, read: Sequence[Path | str]) -> None:
        """Refuse an output that would replace one of those files."""
        for path, _ in self.paths:
            if path:
                files.spare_inputs(path, read)

    @property
    def names(self) -> str:
        return " and ".join(str(path) for path, _ in self.paths if path)

    def renamed(self) -> "Outputs":
        """The same outputs under names that are free, such as plan-interrupted-1.csv."""
        for number in itertools.count(1):
            paths = [path and path.with_stem(f"{path.stem}-interrupted-{number}") for path, _ in self.paths]
            if not any(path and path.exists() for path in paths):
                break
        return Outputs(self.as_json, paths[0], paths[1], [*filter(None, paths[2:])])


def answer(
    instance: "optdeploy.Instance",
    method: str,
    outputs: Outputs,
    start: Path | None = None,
    encoding: str | None = None,
    **arguments: Any,
) -> int:
    """Solve, write the outputs even after Ctrl-C or an error in the method, and return the exit status."""
    from optdeploy.api.solving import read_start
    from .solver import solver_for

    outputs.check(instance)
    with solver_for(method, instance, arguments) as solver, postponing_interrupt():
        outputs.spare(solver.sources)
        if start:
            solver.method.admit_start()
            arguments["start"] = read_start(instance, start, encoding)
        try:
            with progress() as follow:
                result = solver(instance, watch=lambda run: follow(method, run), **arguments)
        except Interrupted as interruption:
            result = interruption.result
        for failure in solver.failures:
            tell(f"error: {failure}")
        is_cut_short = result.stopped == "interrupt" or solver.failures
        if is_cut_short and (better := _better_output(instance, result, outputs)):
            outputs = outputs.renamed()
            tell(f"note: {better} holds a better answer, so this one goes to {outputs.names}")
        if not _deliver_result(instance, result, outputs, start) or solver.failures:
            raise Exit(2)  # even after an interrupt, whose status promises that all was saved
    return 130 if result.stopped == "interrupt" else 0 if result.solution is not None else 1


def _save(result: "optdeploy.Result", start: Path | None, out: Path) -> None:
    """If `out` is the start, and holds anything that the result does not, it is first copied."""
    if (
        start
        and out.is_file()
        and any(map(out.samefile, files.files_in(start)))
        and not _supersedes(result, out)
    ):
        names = (out.with_stem(f"{out.stem}-start-{number}") for number in itertools.count(1))
        with replacing(copy := next(name for name in names if not name.exists())) as scratch:
            shutil.copy(out, scratch)
        tell(f"note: the old {out} is kept as {copy}, since the new result does not supersede it")
    files.save(result, out)


def _supersedes(result: "optdeploy.Result", path: Path) -> bool:
    with suppress(InputError):
        earlier = optdeploy.load_result(path)
        is_no_worse = map(
            operator.ge,
            _merit(result, result.objective, result.bound),
            _merit(result, earlier.objective, earlier.bound),
        )
        return earlier.instance_hash == result.instance_hash and all(is_no_worse)
    return False


def _merit(result: "optdeploy.Result", objective: float | None, bound: float | None) -> tuple[float, float]:
    """Of an objective and a bound for the result's instance. More is better."""
    sign = 1 if result.sense == "minimise" else -1
    return -math.inf if objective is None else -sign * objective, -math.inf if bound is None else sign * bound


def _better_output(
    instance: "optdeploy.Instance", result: "optdeploy.Result", outputs: Outputs
) -> Path | None:
    """An earlier result or plan for this instance that a run which was cut short must not replace."""
    merit = partial(_merit, result)
    reached = merit(result.objective, result.bound)
    with suppress(InputError):  # it holds something else, and the user named it
        if outputs.out and outputs.out.is_file():
            earlier = optdeploy.load_result(outputs.out)
            if earlier.instance_hash == instance.hash and merit(earlier.objective, earlier.bound) > reached:
                return outputs.out
    for path in filter(Path.is_file, outputs.plans):
        with suppress(InputError):
            if merit(optdeploy.check(instance, path).objective, None) > reached:
                return path
    return None


def _deliver_result(
    instance: "optdeploy.Instance", result: "optdeploy.Result", outputs: Outputs, start: Path | None
) -> bool:
    if result.solution is None:
        for path in outputs.plans:
            tell(f"note: there is no solution, so {path} was not written")
        outputs = outputs._replace(plans=())
    writers: dict[str, Callable[[Path], object]] = {
        "out": partial(_save, result, start),
        "plan": partial(optdeploy.plan, instance, result),
        "plot": partial(files.save_picture, instance, result),
    }
    # `print` sends the line's end apart, and only that shows an unbuffered stream's short write.
    return deliver(
        outputs, lambda: files.result_text(result).rstrip(), partial(summary, instance, result), writers
    )


def deliver(
    outputs: Outputs,
    document: Callable[[], str],
    text: Callable[[bool], str],
    writers: Mapping[str, Callable[[Path], object]],
) -> bool:
    """Attempt every output, and return whether all were written. `text` is told whether `out` failed.

    After a failure the whole result is printed, unless it is safe in `out`: a summary rounds and leaves out.
    """
    as_json, out, plot, plans = outputs
    failed: list[Path | str] = []

    def attempt(name: Path | str, write: Callable[[], object]) -> None:
        try:
            write()
        except Exception as error:
            known = isinstance(error, InputError)
            reason = error if known else f"{name}: cannot be written: {type(error).__name__}: {error}"
            tell(f"error: {reason}")
            failed.append(name)

    if out:
        attempt(out, partial(writers["out"], out))
    saved = out and not failed
    attempt(STDOUT, lambda: show(document() if as_json else text(bool(failed))))
    for name, path in (*(("plan", plan) for plan in plans), ("plot", plot)):
        if path:
            attempt(path, partial(writers[name], path))
    if failed and not saved:
        whole = f"the whole result, as --out writes it:\n{document()}"
        if not as_json:
            attempt(STDOUT, lambda: show(whole))
        if STDOUT in failed:
            tell(whole)
    return not failed


def summary(instance: "optdeploy.Instance", result: "optdeploy.Result", listed_below: bool = False) -> str:
    how = f"{result.method}{f' with {result.solver}' if result.solver else ''}, {result.seconds:.2f} s"
    if result.stopped != "finished":
        how += f", stopped by {result.stopped}"
    lines = [
        f"{instance.name}: {instance.problem}, {instance.definition.describe(instance)}",
        f"{files.headline(instance, result)} ({how})",
    ]
    if result.message:
        lines.append(result.message)
    if metrics := {name: value for name, value in result.metrics.items() if name not in _IN_WORDS}:
        lines.append(", ".join(f"{name.replace('_', ' ')} {value:.6g}" for name, value in metrics.items()))
    lines += _sentences(instance, result.metrics)
    if solution := result.solution:
        lines += files.bill_lines(instance, files.to_buy(instance, solution), files.bill(instance, solution))
    for name, entries in (result.solution or {}).items():
        if not isinstance(entries, list) or not entries:
            continue
        if not isinstance(entries[0], dict):
            lines.append(f"{name}: {' '.join(map(str, entries))}")
        elif len(entries) > MOST_LISTED or name == "transfers":
            where = "below" if listed_below else "by --out or --json"
            lines.append(f"{name}: {len(entries):,}, listed {where}")
        else:
            lines.append(f"{name}:")
            lines += [f"{number:4}  {_entry(entry)}" for number, entry in enumerate(entries, 1)]
    return "\n".join(lines)


def verdict_text(instance: "optdeploy.Instance", verdict: "optdeploy.Verdict") -> str:
    """What `check` prints."""
    from optdeploy.api.checking import count_served

    if verdict.passed:
        value = f"{instance.definition.unit(instance)} {amount(verdict.objective or 0)}"
        lines = [f"passed: feasible, {value}" + f" ({verdict.message})" * bool(verdict.message)]
        lines += [f"{count_served(instance, verdict)}; not {listing(verdict.unserved)}"] * bool(
            verdict.unserved
        )
    else:
        lines = ["failed: " + "\n        ".join(verdict.faults)]
    lines += _sentences(instance, verdict.metrics)
    return "\n".join(lines + files.bill_lines(instance, verdict.to_buy, verdict.bill))


def _sentences(instance: "optdeploy.Instance", metrics: Mapping[str, float]) -> list[str]:
    from optdeploy.files.formats.pictures import coverage  # slow to load, and --help does without
    from optdeploy.files.formats.plans import rounded_down

    forms = {"may_move": ("moved by up to {:g} m", 3), "may_turn": ("turned by up to {:g}°", 1)}
    leeway = " or ".join(
        form.format(rounded_down(metrics[name], decimals))
        for name, (form, decimals) in forms.items()
        if metrics.get(name) is not None and math.isfinite(metrics[name])
    )
    margins = f"smallest margins: no served point is lost if each charger is {leeway}" * bool(leeway)
    return [text for text in (coverage(instance, metrics), margins) if text]


def _entry(entry: dict[str, object]) -> str:
    styles = {
        key: ".6f" if key in ("lat", "lon") else ".3f" for key in entry if isinstance(entry[key], float)
    }
    return "  ".join(f"{key} {value:{styles.get(key, '')}}" for key, value in entry.items())
