"""optdeploy study"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from optdeploy.cli import arguments as shared
from optdeploy.cli.compare import conduct


def study(
    source: Annotated[
        str, Argument(metavar="NAME|FILE.toml", help="indoor, field, laser, tour, or your file.")
    ],
    out: Annotated[Path, Option(metavar="DIR", help="Holds the runs, tables, figures and report.")],
    jobs: Annotated[
        int | None, Option(metavar="N", help="Runs at a time.  [default: all the cores allow]")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    quick: Annotated[bool, Option("--quick", help="Fewer instances, seeds and settings.")] = False,
    reuse_old: Annotated[
        bool, Option("--reuse-old", help="Take stored runs even though other code made them.")
    ] = False,
    as_json: shared.AsJson = False,
) -> None:
    """Run or resume a study, and write its tables, figures and report."""
    from optdeploy.comparison import api

    conduct(
        lambda show: api.study(
            source, out, jobs=jobs, scheduler=scheduler, quick=quick, reuse_old=reuse_old, watch=show
        ),
        as_json,
        out,
        resumable=True,
    )
