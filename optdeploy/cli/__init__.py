"""The command line: thin commands over the Python API, which loads only when they run."""

import gc
import os
import signal
import sys

import typer

from optdeploy import __version__
from optdeploy.core import InputError, handling_signals
from optdeploy.core.garbage import collect_less_often
from .commands import check, export, generate, methods, schedule, solve
from .comparing import compare, study
from .streams import reserving_output, show, tell

app = typer.Typer(
    add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False
)
for command in (solve, compare, study, check, schedule, generate, export, methods):
    app.command()(reserving_output()(command))


def _show_version(wanted: bool) -> None:
    if wanted:
        show(f"optdeploy {__version__}")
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
    collect_less_often()
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name) or open(os.devnull, "w")  # noqa: SIM115  None if closed from the start
        stream.reconfigure(errors="replace")  # a Windows code page lacks some of our symbols
        setattr(sys, name, stream)
    try:
        with handling_signals(signal.SIGINT, signal.SIGTERM):
            app(prog_name="optdeploy")
    except InputError as error:
        tell(f"error: {error}")
        sys.exit(2)
    except MemoryError:
        tell("error: the system gave no more memory")
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # collecting numba's and Pyomo's objects would only delay the exit
