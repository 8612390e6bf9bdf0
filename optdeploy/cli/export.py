"""optdeploy export"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from optdeploy.cli import arguments as shared


def export(
    path: shared.InstancePath,
    out: Annotated[Path, Option(metavar="FILE", help="MODEL.lp or MODEL.mps.")],
    problem: shared.ProblemName = None,
    parameters: shared.Parameters = None,
    sites: shared.Sites = None,
    links: shared.LinksPath = None,
    columns: shared.Columns = None,
) -> None:
    """Write an instance's MILP for another solver."""
    from optdeploy import api
    from optdeploy.exact.export import SUFFIXES

    shared.check_outputs([(out, SUFFIXES)], inputs=[path, sites, links])
    api.export(shared.read_instance(path, problem, parameters, sites, links, columns), out)
    print(f"wrote {out}", file=sys.stderr)
