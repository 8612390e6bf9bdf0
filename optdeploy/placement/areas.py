"""Whole areas as points: the rows of a lattice and of regions, and the share of the true area served."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from optdeploy.core import (
    MAX_POINTS,
    Bools,
    Floats,
    Floor,
    InputError,
    Instance,
    Ints,
    Service,
    Solution,
    Table,
    within,
)
from optdeploy.geometry import TOLERANCE, ground_of
from optdeploy.geometry.areas import (
    evenly_in,
    is_clear,
    region_triangles,
    triangle_areas,
    triangles_of,
    without_walls,
)
from optdeploy.geometry.checking import Positions
from optdeploy.geometry.ground import share_ground
from optdeploy.geometry.projection import to_degrees
from optdeploy.geometry.shapes import filled

LATTICE_ROUNDING = 1e-9  # of a step, so that the far border is included
# Positions on which the share of the area is measured. Each path takes far longer among walls.
MEASURED, MEASURED_AMONG_WALLS = 200_000, 40_000
SHOWN = 10_000  # positions, from which a plan tells who serves each region
MEASURED_AT_ONCE = 20_000  # since all devices may reach all of them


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


def at_positions(instance: Instance, xy: Floats, rows: Ints) -> Instance:
    """With plain points at these positions instead, which have the ids and the columns of those rows."""
    points = instance.points
    columns = {name: values[rows] for name, values in points.columns.items()} | {"x": xy[:, 0], "y": xy[:, 1]}
    ids = tuple(np.array(points.ids, object)[rows])
    return share_ground(instance, replace(instance, points=Table(ids, columns)))


def whole_area(instance: Instance) -> tuple[Any, Ints]:
    """Shapes that do not overlap, with the row whose columns each has: the regions, and a lattice's area.

    Where they overlap, the first counts.
    """
    import shapely

    points = instance.points
    shapes, rows = filled([*points.regions.values()]), [*points.regions]
    if points.lattice:
        shapes, rows = np.r_[shapes, [ground_of(instance).polygon]], [*rows, len(points) - 1]
    own, other = shapely.STRtree(shapes).query(shapes, "intersects")
    apart = shapes.copy()
    for row in np.unique(own[other < own]):
        apart[row] = shapes[row].difference(shapely.union_all(shapes[other[(own == row) & (other < row)]]))
    return without_walls(apart, instance.floor, instance.parameters.clearance), np.array(rows)


def unserved_at(instance: Instance, solution: Solution, xy: Floats, rows: Ints) -> Bools:
    """By the checker, for positions that have the columns of those rows."""
    problem: Any = instance.definition
    batches = np.array_split(np.arange(len(xy)), 1 + len(xy) // MEASURED_AT_ONCE)
    parts = (at_positions(instance, xy[batch], rows[batch]) for batch in batches)
    return np.concatenate([problem.unserved(part, solution) for part in parts])


def kinds_of_rows(points: Table) -> str:
    """For a message that counts them."""
    if len(points.regions) == len(points):
        return "regions"
    return "points and regions" if points.regions else "points"


def places(instance: Instance, xy: Floats) -> list[str]:
    """Positions as the user would write them."""
    if instance.crs:
        return [f"lat {lat:.8f}, lon {lon:.8f}" for lat, lon in to_degrees(instance.crs, xy).tolist()]
    return [f"({x:.10g}, {y:.10g})" for x, y in xy.tolist()]


def named_gaps(instance: Instance, solution: Solution, missed: Positions) -> dict[int, str]:
    """For each row that has such positions, words that name one."""
    if not len(missed.row):
        return {}
    is_sure = unserved_at(instance, solution, *missed)
    order = np.argsort(~is_sure, kind="stable")
    names = {}
    for own in order[np.unique(missed.row[order], return_index=True)[1]]:
        doubt = ", where the margin is too small for a proof" * (not is_sure[own])
        row = int(missed.row[own])
        names[row] = f"{instance.points.ids[row]} at {places(instance, missed.xy[[own]])[0]}{doubt}"
    return names


def with_regions_served(
    instance: Instance, solution: Solution, services: Sequence[Service], worst: Positions
) -> list[Service]:
    """A region's row of a plan gets the margin of its `worst` position, and the devices that serve any."""
    problem: Any = instance.definition
    triangles, rows = region_triangles(instance)
    xy, own = evenly_in(triangles, SHOWN)
    clear = is_clear(xy, instance.floor, instance.parameters.clearance)
    xy, rows = np.vstack([worst.xy, xy[clear]]), np.r_[worst.row, rows[own[clear]]]
    by_row = {row: [services[row]] for row in instance.points.regions}
    for row, service in zip(rows, problem.plan(at_positions(instance, xy, rows), solution), strict=True):
        by_row[row].append(service)
    merged = list(services)
    for row, parts in by_row.items():
        devices = Counter(device for part in parts for device in part.served_by)
        margin = float(np.min([part.margin for part in parts]))
        merged[row] = Service([device for device, _ in devices.most_common()], margin, services[row].unit)
    return merged


def area_served(instance: Instance, solution: Solution) -> float | None:
    """The share of the `whole_area`, measured on evenly spread positions. None if it has no extent."""
    shapes, rows = whole_area(instance)
    triangles, shape = triangles_of(shapes)
    if not len(triangles):
        return None
    xy, own = evenly_in(triangles, MEASURED_AMONG_WALLS if instance.floor else MEASURED)
    clear = is_clear(xy, instance.floor, instance.parameters.clearance)
    return float(1 - unserved_at(instance, solution, xy[clear], rows[shape[own[clear]]]).mean())
