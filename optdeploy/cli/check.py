"""optdeploy check"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from optdeploy.cli import arguments as shared
from optdeploy.core import amount


@shared.with_inputs
def check(
    inputs: shared.Inputs,
    path: shared.InstancePath,
    result: Annotated[
        Path, Argument(metavar="RESULT", help="A result, a bare solution, or a table of positions.")
    ],
    as_json: shared.AsJson = False,
) -> None:
    """Recheck a result, or grade a solution from your own code."""
    from optdeploy import api
    from optdeploy.core import plain

    instance = inputs.read(path)
    verdict = api.check(instance, result)
    if as_json:
        print(json.dumps(plain(asdict(verdict))))
    elif verdict.passed:
        remark = f" ({verdict.message})" if verdict.message else ""
        print(
            f"passed: feasible, {instance.definition.unit(instance)} {amount(verdict.objective or 0)}{remark}"
        )
    else:
        print(f"failed: {verdict.message}")
    raise Exit(0 if verdict.passed else 1)
