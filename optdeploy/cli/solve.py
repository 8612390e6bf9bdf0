"""optdeploy solve"""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from optdeploy.cli import arguments as shared
from optdeploy.cli.answer import answer


def solve(
    path: shared.InstancePath,
    method: Annotated[str, Option(metavar="NAME", help="See `optdeploy methods`.")] = "auto",
    solver: shared.Solver = None,
    time_limit: shared.TimeLimit = None,
    seed: shared.Seed = 0,
    threads: Annotated[int | None, Option(metavar="N", help="[default: all cores, at most 8]")] = None,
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
    problem: shared.ProblemName = None,
    parameters: shared.Parameters = None,
    sites: shared.Sites = None,
    links: shared.LinksPath = None,
    columns: shared.Columns = None,
) -> None:
    """Solve one instance."""
    from optdeploy.files import pictures, plans

    shared.check_outputs(
        [(out, ()), (plot, pictures.SUFFIXES), (plan, plans.SUFFIXES)], inputs=[path, sites, links]
    )
    instance = shared.read_instance(path, problem, parameters, sites, links, columns)
    limits = {
        "solver": solver,
        "time_limit": time_limit,
        "seed": seed,
        "threads": threads,
        "confirm": confirm,
    }
    options = shared.values(option, "--option")
    raise Exit(
        answer(instance, method, as_json=as_json, out=out, plot=plot, plan=plan, options=options, **limits)
    )
