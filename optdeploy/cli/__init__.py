"""The command line: thin commands over the Python API, which they import only when run."""

import gc
import os
import sys

import typer

from optdeploy import __version__
from optdeploy.cli import check, compare, export, generate, methods, schedule, solve, study
from optdeploy.cli.streams import guarded_streams
from optdeploy.core import InputError, command_signals

app = typer.Typer(
    add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False
)
for command in (
    solve.solve,
    compare.compare,
    study.study,
    check.check,
    schedule.schedule,
    generate.generate,
    export.export,
    methods.methods,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"optdeploy {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, help="Show the version and exit."
    ),
) -> None:
    """Plan wireless rechargeable sensor networks, and know how far from optimal the plan is."""


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin on the searches' cores
    gc.set_threshold(50_000)  # imports and models allocate millions of objects that are no garbage
    try:
        with command_signals(), guarded_streams():
            try:
                app(prog_name="optdeploy")
            except InputError as error:
                print(f"error: {error}", file=sys.stderr)
                sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # collecting numba's and Pyomo's objects would only delay the exit
