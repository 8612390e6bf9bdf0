"""Reads an instance from any supported source, and writes instance files."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from optdeploy import problems
from optdeploy.core.errors import InputError
from optdeploy.core.instance import Instance
from optdeploy.core.table import Table
from optdeploy.files.atomic import PathLike
from optdeploy.files.orlib import looks_like_orlib, read_orlib
from optdeploy.files.text import check_format, read_document, read_text

INSTANCE_FORMAT = 1
Source = Instance | PathLike | Mapping[str, Any]


def load(
    source: Source,
    *,
    problem: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    sites: PathLike | None = None,
    links: PathLike | None = None,
    columns: Mapping[str, str] | None = None,
) -> Instance:
    """Read an instance from a file, or from a dict laid out like an instance file.

    `problem` and `parameters` supply or override the source's own; `area` may be among the parameters,
    and None removes one.
    """
    if isinstance(source, Instance):
        if not (problem or parameters):
            return source
        source = instance_document(source)
    if isinstance(source, Mapping):
        document, name = dict(source), "instance"
    else:
        path = Path(source)
        text, name = read_text(path), path.stem
        if text.lstrip().startswith("{"):
            document = read_document(path, text)
        elif problem == "set-cover" or (not problem and looks_like_orlib(text)):
            return problems.find("set-cover").instance(name, parameters or {}, data=read_orlib(text, path))
        else:
            rows = [line.replace(",", " ").split() for line in text.splitlines()[1:] if line.strip()]
            document = {"points": [{"id": r[0], "x": float(r[1]), "y": float(r[2])} for r in rows]}
    check_format(document, INSTANCE_FORMAT, name)
    if not (problem := problem or document.get("problem")):
        raise InputError(f"{name}: say which problem this is, with --problem")
    definition = problems.find(problem)
    values = {**document.get("parameters", {}), **(parameters or {})}
    area = values.pop("area", document.get("area"))
    return definition.instance(
        document.get("name", name),
        {key: value for key, value in values.items() if value is not None},
        _table(document.get("points"), "p"),
        area=area,
        sites=_table(document.get("sites"), "s"),
        data=definition.read_data(document["data"]) if "data" in document else None,
    )


def _table(rows: list[dict[str, Any]] | None, prefix: str) -> Table | None:
    if rows is None:
        return None
    names = {name for row in rows for name in row} - {"id"}
    ids = tuple(str(row.get("id", f"{prefix}{number}")) for number, row in enumerate(rows, 1))
    return Table(ids, {name: np.array([row.get(name, np.nan) for row in rows], float) for name in names})


def instance_document(instance: Instance) -> dict[str, Any]:
    """The content of an instance file."""
    document: dict[str, Any] = {"format": INSTANCE_FORMAT, "problem": instance.problem, "name": instance.name}
    document["parameters"] = instance.parameters.model_dump(mode="json", exclude_unset=True)
    if not instance.definition.geometric:
        return {**document, "data": instance.definition.write_data(instance)}
    document["area"] = list(instance.area)
    for key, table in (("points", instance.points), ("sites", instance.sites)):
        if table is not None:
            document[key] = [
                {"id": name, **{k: float(v[row]) for k, v in table.columns.items() if np.isfinite(v[row])}}
                for row, name in enumerate(table.ids)
            ]
    return document


def instance_text(instance: Instance) -> str:
    return json.dumps(instance_document(instance)) + "\n"
