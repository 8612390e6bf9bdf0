"""What `solve` and `schedule` share: running one method, and showing and saving its result."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from typer import Exit

from optdeploy.cli.progress import progress
from optdeploy.cli.streams import stdout_failure
from optdeploy.core import InputError, Interrupted, postponing_interrupt

if TYPE_CHECKING:
    from optdeploy.core import Instance, Result

MOST_LISTED = 30


def answer(
    instance: "Instance",
    method: str,
    *,
    as_json: bool,
    out: Path | None,
    plot: Path | None,
    plan: Path | None,
    **arguments: Any,
) -> int:
    """Solve, write the outputs even after Ctrl-C, and return the exit status."""
    from optdeploy import api
    from optdeploy.files import check_name, check_plannable

    if out:
        check_name(out)
    if plan:
        check_plannable(instance, plan)
    with postponing_interrupt():
        try:
            with progress() as show:
                result = api.solve(instance, method, watch=lambda run: show(method, run), **arguments)
        except Interrupted as interruption:
            result = interruption.result
        if not _deliver(instance, result, as_json, out, plot, plan):
            raise Exit(2)  # even after an interrupt, whose status promises that all was saved
    return 130 if result.stopped == "interrupt" else 0 if result.solution is not None else 1


def _deliver(
    instance: "Instance",
    result: "Result",
    as_json: bool,
    out: Path | None,
    plot: Path | None,
    plan: Path | None,
) -> bool:
    """Attempt every output, and return whether all files were written.

    After a failure the whole result is printed, unless it is safe in `out`: a summary rounds and leaves out.
    """
    from optdeploy import api
    from optdeploy.files import result_text, save

    failed: list[Path] = []

    def attempt(path: Path, write: Callable[[Path], object]) -> None:
        try:
            write(path)
        except Exception as error:
            known = isinstance(error, InputError)
            reason = error if known else f"{path}: cannot be written: {type(error).__name__}: {error}"
            print(f"error: {reason}", file=sys.stderr)
            failed.append(path)

    def document() -> str:
        # `print` sends the line's end apart, and only that shows an unbuffered stream's short write.
        return result_text(result).rstrip()

    if out:
        attempt(out, lambda path: save(result, path))
    saved = out and not failed
    print(document() if as_json else summary(instance, result, listed_below=bool(failed)), flush=True)
    if plan and result.solution is None:
        print(f"note: there is no solution, so {plan} was not written", file=sys.stderr)
    elif plan:
        attempt(plan, lambda path: api.plan(instance, result, path))
    if plot:
        attempt(plot, lambda path: api.plot(instance, result, path))
    if failed and not (saved or as_json):
        print(f"the whole result, as --out writes it:\n{document()}")
    if not saved and stdout_failure():
        print(f"the whole result, as --out writes it:\n{document()}", file=sys.stderr)
    return not failed


def summary(instance: "Instance", result: "Result", listed_below: bool = False) -> str:
    from optdeploy.files import headline

    how = f"{result.method}{f' with {result.solver}' if result.solver else ''}, {result.seconds:.2f} s"
    if result.stopped != "finished":
        how += f", stopped by {result.stopped}"
    lines = [
        f"{instance.name}: {instance.problem}, {instance.definition.describe(instance)}",
        f"{headline(instance, result)} ({how})",
    ]
    if result.message:
        lines.append(result.message)
    if result.metrics:
        lines.append(
            ", ".join(f"{name.replace('_', ' ')} {value:.6g}" for name, value in result.metrics.items())
        )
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


def _entry(entry: dict[str, object]) -> str:
    return "  ".join(
        f"{key} {value:.{6 if key in ('lat', 'lon') else 3}f}"
        if isinstance(value, float)
        else f"{key} {value}"
        for key, value in entry.items()
    )
