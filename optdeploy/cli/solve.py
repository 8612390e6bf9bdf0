"""optdeploy solve"""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from optdeploy.cli import arguments as shared
from optdeploy.cli.answer import answer


@shared.with_inputs
def solve(
    inputs: shared.Inputs,
    path: shared.InstancePath,
    method: Annotated[str, Option(metavar="NAME", help="See `optdeploy methods`.")] = "auto",
    solver: shared.Solver = None,
    time_limit: shared.TimeLimit = None,
    seed: shared.Seed = 0,
    threads: shared.Threads = None,
    option: shared.MethodOptions = None,
    confirm: Annotated[
        bool, Option("--confirm", help="Prove the bound again with a second solver, in as much time again.")
    ] = False,
    as_json: shared.AsJson = False,
    out: shared.ResultPath = None,
    plot: shared.PicturePath = None,
    plan: Annotated[
        Path | None, Option(metavar="FILE", help="Write who serves whom as .csv or .geojson.")
    ] = None,
) -> None:
    """Solve one instance."""
    from optdeploy.files import PICTURE_SUFFIXES, PLAN_SUFFIXES

    inputs.protect([path], (out, ()), (plot, PICTURE_SUFFIXES), (plan, PLAN_SUFFIXES))
    instance, limits = inputs.read(path), {"solver": solver, "time_limit": time_limit, "threads": threads}
    given = {"seed": seed, "confirm": confirm, "options": shared.values(option, "--option"), **limits}
    raise Exit(answer(instance, method, as_json=as_json, out=out, plot=plot, plan=plan, **given))
