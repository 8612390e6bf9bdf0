"""Arguments that several commands take."""

import inspect
import json
import os
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from optdeploy import core, files
from optdeploy.core import InputError
from .streams import tell

_INSTANCE = "An instance file, a table or map of points, or a benchmark file."
InstancePath = Annotated[Path, Argument(metavar="INSTANCE", help=_INSTANCE)]
AnyInstancePath = Annotated[
    Path | None,
    Argument(metavar="INSTANCE", help=f"{_INSTANCE} A lattice, or a floor plan's regions, need none."),
]
Parameters = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Supply or override a parameter.")
]
Problem = Annotated[
    str | None, Option("--problem", metavar="NAME", help="One of ours, or your own as FILE.py:CLASS.")
]
Solver = Annotated[str | None, Option("--solver", metavar="NAME", help="highs, cpsat or scip.")]
Threads = Annotated[int | None, Option("--threads", metavar="N", help="[default: all cores, at most 8]")]
Seed = Annotated[int, Option("--seed", metavar="N", help="Seed of the random numbers.")]
TimeLimit = Annotated[
    float | None, Option("--time-limit", metavar="S", help="Seconds, or inf.  [default: 60]")
]
Memory = Annotated[
    float | None, Option("--memory", metavar="GB", help="Gigabytes.  [default: half of the machine's]")
]
MethodOptions = Annotated[
    list[str] | None, Option("--option", metavar="KEY=VALUE", help="Set an option of the method.")
]
ResultPath = Annotated[Path | None, Option("--out", metavar="FILE", help="Write the result as JSON.")]
PicturePath = Annotated[Path | None, Option("--plot", metavar="FILE", help="Draw it: PNG, SVG, PDF, HTML.")]
PlanPaths = Annotated[
    list[Path] | None,
    Option("--plan", metavar="FILE", help="Write the plan as .csv, .geojson or .dxf. May be repeated."),
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]


def pairs(
    assignments: list[str] | None, flag: str, split: Callable[..., Any] = str.partition
) -> dict[str, str]:
    found: dict[str, str] = {}
    for assignment in assignments or ():
        key, equals, value = (part.strip() for part in split(assignment, "="))
        if not (key and equals):
            raise InputError(f"{flag} takes KEY=VALUE, not {assignment!r}")
        found[key] = value
    return found


def _layers(assignments: list[str] | None) -> dict[str, str]:
    """A later role replaces an earlier one, but a layer may be of regions beside its other role."""
    roles: dict[str, dict[bool, str]] = {}
    for assignment in assignments or ():
        [(name, role)] = pairs([assignment], "--layer", str.rpartition).items()  # a name may hold =
        roles.setdefault(name, {})["region" in role.lower()] = role
    return {name: "+".join(own.values()) for name, own in roles.items()}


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


def print_notes(notes: Sequence[str]) -> None:
    for note in notes:
        tell(f"note: {note}")


@dataclass(frozen=True)
class Inputs:
    """The flags that go with every INSTANCE."""

    problem: Problem = None
    parameters: Parameters = None
    sites: Annotated[Path | None, Option(metavar="FILE", help="A table of where devices may stand.")] = None
    links: Annotated[Path | None, Option(metavar="FILE", help="Measured site-to-point distances.")] = None
    installed: Annotated[Path | None, Option(metavar="FILE", help="Devices that are already there.")] = None
    types: Annotated[
        Path | None, Option(metavar="FILE", help="A table of charger models, with prices and stock.")
    ] = None
    exposed: Annotated[
        Path | None, Option(metavar="FILE", help="A table of spots, each with a limit on the power.")
    ] = None
    groups: Annotated[
        Path | None, Option(metavar="FILE", help="A JSON list of sites with at_most or at_least chargers.")
    ] = None
    floor: Annotated[
        Path | None, Option(metavar="FILE", help="A floor plan: DXF, a map or a table of segments.")
    ] = None
    layer: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=ROLE", help="A loss in dB, a material, opaque, outline, keep-out, region or ignore."
        ),
    ] = None
    floor_unit: Annotated[
        str | None, Option(metavar="UNIT", help="Override the plan's unit: m, cm, mm, ft, in or degrees.")
    ] = None
    level: Annotated[
        str | None, Option(metavar="NAME", help="The one storey to read, of the plan and of the points.")
    ] = None
    column: Annotated[list[str] | None, Option(metavar="ROLE=HEADER", help="Name a table's column.")] = None
    skip_incomplete: Annotated[
        bool, Option("--skip-incomplete", help="Leave out rows that have no position, and list them.")
    ] = False
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="Of files that are not Unicode, such as gbk or cp1251.")
    ] = None
    decimal: Annotated[
        str | None, Option(metavar="MARK", help="point or comma, for numbers such as 1.200 that fit both.")
    ] = None

    @property
    def _files(self) -> dict[str, Path | None]:
        names = ("sites", "links", "installed", "types", "exposed", "groups", "floor")
        return {name: getattr(self, name) for name in names}

    def read(self, path: Path | None, said: Container[str] = ()) -> "core.Instance":
        given: Any = {
            "parameters": values(self.parameters, "--set"),
            "columns": pairs(self.column, "--column"),
            **self._files,
            "layers": _layers(self.layer),
            "floor_unit": self.floor_unit,
            "level": self.level,
            "skip_incomplete": self.skip_incomplete,
            "decimal": self.decimal,
            "encoding": self.encoding,
        }
        instance = files.load(path, problem=self.problem, **given)
        print_notes([note for note in instance.notes if note not in said])
        return instance

    def protect(self, read: Sequence[Path | None], *outputs: tuple[Path | None, Sequence[str]]) -> None:
        """Refuse a (path, allowed suffixes) that cannot be written or would replace a file that is read."""
        inputs, taken = files.files_in(*read, *self._files.values()), set()
        for path, suffixes in outputs:
            if not path:
                continue
            files.spare_inputs(files.check_writable(path, suffixes), inputs)
            if (target := os.path.realpath(path)) in taken:  # `resolve` would raise on a loop of links
                raise InputError(f"{path}: this command already writes that file; choose another name")
            taken.add(target)


def with_inputs(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command whose first argument is Inputs a flag for each of its fields."""
    flags = inspect.signature(Inputs).parameters

    @wraps(command)
    def expanded(**arguments: Any) -> None:
        command(Inputs(**{name: arguments.pop(name) for name in flags}), **arguments)

    _, *own = inspect.signature(command).parameters.values()
    vars(expanded)["__signature__"] = inspect.Signature([*own, *flags.values()])
    expanded.__annotations__ = {each.name: each.annotation for each in (*own, *flags.values())}
    return expanded
