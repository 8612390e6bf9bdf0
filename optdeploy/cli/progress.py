"""A line on the terminal that shows a long run's best solution and bound."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from optdeploy import core
from optdeploy.core import amount
from .streams import output

QUIET_SECONDS = 1.0


@contextmanager
def progress() -> Iterator[Callable[[str, "core.Run | None"], None]]:
    """Yield `show(label, run)`, which chooses what the line follows. Nothing appears when output is piped."""
    if not (sys.stderr.isatty() and output().isatty()):
        yield lambda label, run: None
        return
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    began, spinner = time.monotonic(), Spinner("dots")
    following: tuple[str, core.Run | None] = "", None

    def show(label: str, run: "core.Run | None") -> None:
        nonlocal following
        following = label, run

    def render() -> Spinner | Text:
        if time.monotonic() - began < QUIET_SECONDS:
            return Text()
        spinner.update(text=Text(_line(*following)))
        return spinner

    with Live(get_renderable=render, console=Console(stderr=True), transient=True, redirect_stdout=False):
        yield show


def _line(label: str, run: "core.Run | None") -> str:
    if run is None:
        return label
    from optdeploy.core import clock

    objective, bound = run.objective, run.bound
    parts = [label, f"{run.record.seconds:.0f} s"]
    for name, value in (("best", objective), ("bound", bound)):
        parts.append(f"{name} {'–' if value is None else amount(value)}")
    if objective and bound is not None:
        parts.append(f"gap {abs(objective - bound) / abs(objective):.2%}")
    if clock.paused.depth:
        parts.append("(loading or compiling, off the clock)")
    return "  ".join(parts)
