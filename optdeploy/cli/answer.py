"""What `solve` and `schedule` share: running one method, and showing and saving its result."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from optdeploy.cli.progress import progress
from optdeploy.core.errors import Interrupted

if TYPE_CHECKING:
    from optdeploy.core.instance import Instance
    from optdeploy.core.result import Result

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
    from optdeploy.files.plans import check_plannable
    from optdeploy.files.results import check_name, result_text, save

    if out:
        check_name(out)
    if plan:
        check_plannable(instance, plan)
    try:
        with progress() as show:
            result = api.solve(instance, method, watch=lambda run: show(method, run), **arguments)
    except Interrupted as interruption:
        result = interruption.result
    try:
        if out:
            save(result, out)
    finally:
        sys.stdout.write(result_text(result) if as_json else summary(instance, result))
    if plan and result.solution is None:
        print(f"note: there is no solution, so {plan} was not written", file=sys.stderr)
    elif plan:
        api.plan(instance, result, plan)
    if plot:
        api.plot(instance, result, plot)
    return 130 if result.stopped == "interrupt" else 0 if result.solution is not None else 1


def summary(instance: "Instance", result: "Result") -> str:
    from optdeploy.files.pictures import headline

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
            lines.append(f"{name}: {len(entries):,}, listed by --out or --json")
        else:
            lines.append(f"{name}:")
            lines += [f"{number:4}  {_entry(entry)}" for number, entry in enumerate(entries, 1)]
    return "\n".join(lines) + "\n"


def _entry(entry: dict[str, object]) -> str:
    return "  ".join(
        f"{key} {value:.{6 if key in ('lat', 'lon') else 3}f}"
        if isinstance(value, float)
        else f"{key} {value}"
        for key, value in entry.items()
    )
