"""optdeploy schedule"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from optdeploy.cli import arguments as shared
from optdeploy.cli.answer import answer


@shared.with_inputs
def schedule(
    inputs: shared.Inputs,
    path: shared.InstancePath,
    chargers: Annotated[
        Path, Argument(metavar="CHARGERS", help="A result file, or a table of the chargers' positions.")
    ],
    method: Annotated[str, Option(metavar="NAME", help="auto, or the paper's lcss.")] = "auto",
    time_limit: shared.TimeLimit = None,
    option: shared.MethodOptions = None,
    as_json: shared.AsJson = False,
    out: shared.ResultPath = None,
    plot: shared.PicturePath = None,
) -> None:
    """Schedule given laser chargers for the longest working time."""
    from optdeploy.api import with_chargers
    from optdeploy.files import PICTURE_SUFFIXES

    inputs.protect([path, chargers], (out, ()), (plot, PICTURE_SUFFIXES))
    instance = with_chargers(inputs.read(path), chargers)
    arguments = {"time_limit": time_limit, "threads": 1, "options": shared.values(option, "--option")}
    raise Exit(answer(instance, method, as_json=as_json, out=out, plot=plot, plan=None, **arguments))
