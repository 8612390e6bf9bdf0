"""Makes the rows of an instance's points that stand for regions and for a lattice."""

from dataclasses import replace

import numpy as np

from optdeploy.core import MAX_POINTS, Floor, InputError, Instance, Table, within
from optdeploy.geometry import TOLERANCE, ground_of
from optdeploy.geometry.areas import is_clear, triangle_areas, triangles_of, without_walls
from optdeploy.geometry.shapes import covers, filled

LATTICE_ROUNDING = 1e-9  # of a step, so that the far border is included


def with_regions_last(points: Table, floor: Floor | None, clearance: float) -> Table:
    """Each region's x and y become a position in it that must be served."""
    if not points.regions:
        return replace(points, polygons=())
    xy = np.column_stack([points.columns.get(name, np.full(len(points), np.nan)) for name in "xy"])
    rows = np.array([*points.regions])
    triangles, shape = triangles_of(without_walls(filled([*points.regions.values()]), floor, clearance))
    centres, order = triangles.mean(axis=1), np.argsort(-triangle_areas(triangles), kind="stable")
    order = order[is_clear(centres[order], floor, clearance)]
    found, first = np.unique(shape[order], return_index=True)
    for row in np.delete(rows, found):
        where = " outside the walls and their clearance" * bool(floor)
        raise InputError(f"{points.place(row, 'region')} has no area{where}")
    xy[rows] = centres[order[first]]
    points = replace(points, columns={**points.columns, "x": xy[:, 0], "y": xy[:, 1]})
    order = np.r_[np.delete(np.arange(len(points)), rows), rows]
    lines = [points.lines[row] for row in order] if len(points.lines) else ()
    return replace(points.take(order), source=points.source, lines=lines)


def with_lattice(instance: Instance, *, has_area: bool) -> Table:
    """The points, and then those of the lattice, whose columns have their defaults."""
    points, step = instance.points, instance.parameters.lattice
    low, high = np.reshape(instance.area, (2, 2))
    if not has_area and (low == high).all():
        raise InputError("a lattice needs an area; give it with --set area=[LEFT,BOTTOM,RIGHT,TOP]")
    with np.errstate(over="ignore"):
        counts = np.floor((high - low) / step + LATTICE_ROUNDING) + 1
        within(counts.prod() + len(points), MAX_POINTS, f"points of a {step:g} m lattice", "use a wider step")
    lines = (start + step * np.arange(count) for start, count in zip(low, counts, strict=True))
    xy = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)
    if instance.border and not len(xy := xy[ground_of(instance).bare.holds(xy, TOLERANCE)]):
        raise InputError(f"no point of a {step:g} m lattice lies in the area; use a finer step")
    expected = instance.definition.point_columns(instance.parameters)
    for name in (name for name, column in expected.items() if column.default is None):
        remedy = "give it with --set demand=WATTS" if name == "demand" else "list the points instead"
        raise InputError(f"the points of the lattice have no {name}; {remedy}")
    added = {"x": xy[:, 0], "y": xy[:, 1]}
    columns = {
        name: np.r_[points.columns.get(name, ()), added.get(name, np.full(len(xy), np.nan))]
        for name in dict.fromkeys([*points.columns, *expected])
    }
    ids = (*points.ids, *(f"lattice-{number}" for number in range(1, len(xy) + 1)))
    polygons = points.polygons and (*points.polygons, *[None] * len(xy))
    return Table(ids, columns, polygons=polygons, lattice=len(xy)).completed(expected, "point")


def lattice_notes(instance: Instance) -> list[str]:
    """A lattice takes no notice of a floor plan, which may come as a surprise."""
    if not (floor := instance.floor):
        return []
    xy = instance.points.xy[-instance.points.lattice :]
    is_off = ~is_clear(xy, floor, 0)
    if floor.outline:
        is_off |= ~np.any([covers(part, xy, TOLERANCE) for part in filled(floor.outline)], axis=0)
    note = (
        f"the lattice fills the whole area, and {is_off.sum():,} of its {len(xy):,} points lie in walls or "
        "outside the outline; to serve the floor alone, use regions"
    )
    return [note] if is_off.any() else []
