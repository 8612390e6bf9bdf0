"""optdeploy export"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from optdeploy.cli import arguments as shared


@shared.with_inputs
def export(
    inputs: shared.Inputs,
    path: shared.InstancePath,
    out: Annotated[Path, Option(metavar="FILE", help="MODEL.lp or MODEL.mps.")],
) -> None:
    """Write an instance's MILP for another solver."""
    from optdeploy import api
    from optdeploy.exact import MODEL_SUFFIXES

    inputs.protect([path], (out, MODEL_SUFFIXES))
    api.export(inputs.read(path), out)
    print(f"wrote {out}", file=sys.stderr)
