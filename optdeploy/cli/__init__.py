"""The command line: thin commands over the Python API, which loads only when they run."""

import gc
import os
import sys

import typer

from optdeploy import __version__
from optdeploy.core import InputError, command_signals
from .commands import check, export, generate, methods, schedule, solve
from .comparing import compare, study
from .streams import guarded_streams

app = typer.Typer(
    add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False
)
for command in (solve, compare, study, check, schedule, generate, export, methods):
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
            except MemoryError:
                print("error: the system gave no more memory", file=sys.stderr)
                sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # collecting numba's and Pyomo's objects would only delay the exit
