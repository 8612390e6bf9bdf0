"""optdeploy generate"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from optdeploy.cli import arguments as shared


def generate(
    preset: Annotated[str, Argument(metavar="PRESET", help="indoor, field, laser, tour, ...")],
    out: Annotated[Path, Option(metavar="FILE", help="The instance file to write.")],
    points: Annotated[int | None, Option(metavar="N", help="[default: the preset's]")] = None,
    seed: shared.Seed = 0,
    parameters: shared.Parameters = None,
) -> None:
    """Write a random instance with a paper's settings."""
    from optdeploy import api
    from optdeploy.files import check_name, check_writable, save

    check_name(out)
    check_writable(out)
    instance = api.generate(preset, points=points, seed=seed, parameters=shared.values(parameters, "--set"))
    save(instance, out)
    print(f"wrote {out}: {instance.problem}, {instance.definition.describe(instance)}", file=sys.stderr)
