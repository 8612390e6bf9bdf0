"""Runs a command's method: ours in this process, and a user's in a worker, as `compare` does."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from optdeploy.api.naming import origin
from optdeploy.api.solving import solve
from optdeploy.core import InputError, Instance, Interrupted, Method, Result, Run, parse
from optdeploy.core.interrupts import catching_interrupt
from optdeploy.core.runner import Limits
from optdeploy.core.start import Start


class Solver:
    """`solve` for one of the problem's own methods."""

    def __init__(self, method: Method) -> None:
        self.method = method
        self.sources: list[Path] = []  # a user's files, which no output may replace
        self.failures: list[str] = []  # of runs that still had a result

    def __call__(self, instance: Instance, **arguments: Any) -> Result:
        return solve(instance, self.method, **arguments)


class _InWorker(Solver):
    """The worker keeps what the method prints out of standard output, and is ended soon after the limit."""

    def __init__(self, name: str, instance: Instance, workers: Any, seconds: float, threads: int) -> None:
        from optdeploy.comparison.running.contenders import find
        from optdeploy.comparison.running.user_code import Script

        self._workers, self._limits = workers, {"time_limit": seconds, "threads": threads}
        self._contender = found = find(
            name, instance.definition, Path(), lambda loader: workers.outline(loader, threads, seconds)
        )
        super().__init__(found.method)
        self.sources = [*found.sources, *([found.loader.path] if isinstance(found.loader, Script) else [])]

    def __call__(self, instance: Instance, **arguments: Any) -> Result:
        from optdeploy.comparison.running.provenance import code_for
        from optdeploy.comparison.running.tasks import Task

        watch: Callable[[Run | None], object] = arguments.pop("watch")
        start: Start | None = arguments.get("start")
        self.method.options(options := arguments.pop("options"))
        code = code_for(instance.definition)
        task = Task(instance, self._contender, options, arguments | self._limits, code)
        watch(None)
        outcome = None
        with catching_interrupt(Run(instance)) as interrupted:
            outcome = self._workers.perform(task)
        if outcome is None or (result := outcome.unpacked()) is None:
            if outcome is None or interrupted.is_set():
                raise KeyboardInterrupt
            raise InputError(f"{self.method.name}: {outcome.message}")
        if outcome.fault == "failed":
            self.failures.append(f"{self.method.name}: {outcome.message}")
        result = replace(result, notes=list(instance.notes), inputs=instance.reading.files)
        if start and "start" not in result.details:  # the worker did not get that far
            result = start.stated_in(result)
        if interrupted.is_set() or outcome.fault == "interrupted":
            raise Interrupted(replace(result, stopped="interrupt"))
        return result


@contextmanager
def solver_for(name: str, instance: Instance, arguments: dict[str, Any]) -> Iterator[Solver]:
    """The `arguments` are those of `solve`."""
    if isinstance(method := origin(name, instance.definition), Method):
        yield Solver(method)
        return
    from optdeploy.comparison.running.workers import Workers

    limits = parse(
        Limits, {key: arguments[key] for key in Limits.model_fields if key in arguments}, "argument"
    )
    with closing(Workers()) as workers:
        yield _InWorker(name, instance, workers, *limits.in_force(arguments["options"]))
