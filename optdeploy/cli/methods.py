"""optdeploy methods"""

import json
from itertools import groupby
from typing import Annotated

from typer import Argument

from optdeploy.cli import arguments as shared


def methods(
    problem: Annotated[
        str | None, Argument(metavar="[PROBLEM]", help="Also list its parameters and presets.")
    ] = None,
    as_json: shared.AsJson = False,
) -> None:
    """List the methods, their options and their sources."""
    from optdeploy import api, problems

    listed = api.methods(problem)
    if as_json:
        print(json.dumps(listed))
        return
    for name, group in groupby(listed, lambda method: method["problem"]):
        definition = problems.find(name)
        print(f"{name}: {definition.summary}")
        for method in group:
            print(f"  {method['name']:<13} {method['summary']} [{method['source']}]")
            for option, facts in method["options"].items():
                print(f"  {'':<13}   {option}={json.dumps(facts['default'])}: {facts['description']}")
        if problem:
            for key, field in definition.Parameters.model_fields.items():
                default = "" if field.is_required() else f"={json.dumps(field.default)}"
                print(f"  parameter {key}{default}: {field.description}")
            for key, preset in definition.presets.items():
                print(f"  preset {key}: {preset.summary}")
        print()
