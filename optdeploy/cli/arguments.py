"""Arguments that several commands take."""

import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from optdeploy.core.errors import InputError

if TYPE_CHECKING:
    from optdeploy.core.instance import Instance

InstancePath = Annotated[
    Path,
    Argument(metavar="INSTANCE", help="An instance file, a table of points, or an OR-Library or OPLib file."),
]
ProblemName = Annotated[
    str | None, Option("--problem", metavar="NAME", help="The problem, if the file does not say.")
]
Parameters = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Supply or override a parameter.")
]
Sites = Annotated[Path | None, Option("--sites", metavar="FILE", help="A table of where devices may stand.")]
LinksPath = Annotated[
    Path | None, Option("--links", metavar="FILE", help="Measured site-to-point distances.")
]
Columns = Annotated[
    list[str] | None, Option("--column", metavar="ROLE=HEADER", help="Name a table's column.")
]
Solver = Annotated[str | None, Option("--solver", metavar="NAME", help="highs, cpsat or scip.")]
Seed = Annotated[int, Option("--seed", metavar="N", help="Seed of the random numbers.")]
TimeLimit = Annotated[
    float | None, Option("--time-limit", metavar="S", help="Seconds, or inf.  [default: 60]")
]
MethodOptions = Annotated[
    list[str] | None, Option("--option", metavar="KEY=VALUE", help="Set an option of the method.")
]
ResultPath = Annotated[Path | None, Option("--out", metavar="FILE", help="Write the result as JSON.")]
PicturePath = Annotated[Path | None, Option("--plot", metavar="FILE", help="Draw it as PNG, SVG or PDF.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]


def pairs(assignments: list[str] | None, flag: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for assignment in assignments or ():
        key, equals, value = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f"{flag} takes KEY=VALUE, not {assignment!r}")
        found[key] = value
    return found


def values(assignments: list[str] | None, flag: str) -> dict[str, Any]:
    """Values are read as JSON, then as a list such as 0,0,30,25, and otherwise as text."""
    return {key: _value(text) for key, text in pairs(assignments, flag).items()}


def _value(text: str) -> Any:
    for attempt in (text, f"[{text}]") if "," in text else (text,):
        try:
            return json.loads(attempt)
        except (ValueError, RecursionError):
            continue
    return text


def read_instance(
    path: Path,
    problem: str | None,
    parameters: list[str] | None,
    sites: Path | None,
    links: Path | None,
    columns: list[str] | None,
) -> "Instance":
    from optdeploy.files.instances import load

    instance = load(
        path,
        problem=problem,
        parameters=values(parameters, "--set"),
        sites=sites,
        links=links,
        columns=pairs(columns, "--column"),
    )
    for note in instance.notes:
        print(f"note: {note}", file=sys.stderr)
    return instance


def check_outputs(
    outputs: Sequence[tuple[Path | None, Sequence[str]]], inputs: Sequence[Path | None]
) -> None:
    """Refuse a (path, allowed suffixes) that cannot be written or would replace an input."""
    from optdeploy.files.atomic import check_writable
    from optdeploy.files.tables import split_sheet

    taken = {os.path.realpath(split_sheet(path)[0]) for path in inputs if path}  # `resolve` raises on a loop
    for path, suffixes in outputs:
        if path:
            if (target := os.path.realpath(check_writable(path, suffixes))) in taken:
                raise InputError(
                    f"{path}: this command already reads or writes that file; choose another name"
                )
            taken.add(target)
