"""Orienteering from a table of points and scores."""

from collections.abc import Mapping
from typing import Any

from optdeploy.core import Column, InputError, Table, unknown

NODE_COLUMNS = {"score": Column(minimum=0)}


def from_points(
    points: Table, settings: Mapping[str, Any], notes: list[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The parameters and the data. The depot and the end may be given by their ids."""
    points = points.completed({"x": Column(), "y": Column(), **NODE_COLUMNS}, "point")
    called = [name for name in points.ids if name.lower() == "depot"]
    settings = {"metric": "EXACT_2D", "depot": called[0] if called else 1, **settings}
    said = []
    for key in (key for key in ("depot", "end") if key in settings):
        if isinstance(given := settings[key], str) and not given.isdecimal():
            if given not in points.row_of:
                raise InputError(f"parameter {key!r}: {unknown('id', given, points.ids[:100])}")
            settings[key] = points.row_of[given] + 1
        if str(settings[key]).isdecimal() and 1 <= (node := int(settings[key])) <= len(points):
            said.append(f"the {key} is node {node} ({points.ids[node - 1]!r})")
    notes.append(f"{points.source}: nodes count the rows that were read, from 1; {' and '.join(said)}")
    notes.extend(
        f"the points' column {role!r} plays no part in orienteering"
        for role in sorted(points.columns.keys() - {"x", "y", "score"})
    )
    return settings, {"scores": points["score"], "coordinates": points.xy}
