"""Asks a problem's checker about positions in a lattice's area and in regions, and names them."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from optdeploy.core import Bools, Floats, Instance, Ints, Service, Solution, Table, items
from ..areas import evenly_in, is_clear, region_triangles, triangle_areas, triangles_of, without_walls
from ..ground import ground_of, share_ground
from ..projection import to_degrees
from ..shapes import filled
from .regions import Positions

# Positions on which the share of the area is measured. Each path takes far longer among walls.
MEASURED, MEASURED_AMONG_WALLS = 200_000, 40_000
USUAL_PATHS, FEWEST_MEASURED = 40, 1000  # there are fewer positions where each has more paths
SHOWN = 10_000  # positions, from which a plan tells who serves each region
MEASURED_AT_ONCE = 20_000  # since all devices may reach all of them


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
    instance: Instance,
    services: Sequence[Service],
    worst: Positions,
    plan: Callable[[Instance], list[Service]],
) -> list[Service]:
    """A region's row of a plan gets the margin of its `worst` position, and the devices that serve any.

    `plan` gives the services of plain points.
    """
    triangles, rows = region_triangles(instance)
    xy, own = evenly_in(triangles, SHOWN)
    clear = is_clear(xy, instance.floor, instance.parameters.clearance)
    xy, rows = np.vstack([worst.xy, xy[clear]]), np.r_[worst.row, rows[own[clear]]]
    by_row = {row: [services[row]] for row in instance.points.regions}
    for row, service in zip(rows, plan(at_positions(instance, xy, rows)), strict=True):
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
    device, area = instance.parameters.device, triangle_areas(triangles).sum()
    in_reach = len(items(solution, f"{device.name}s")) * min(np.pi * device.reach**2 / area, 1)
    count = (MEASURED_AMONG_WALLS if instance.floor else MEASURED) * USUAL_PATHS / max(in_reach, USUAL_PATHS)
    xy, own = evenly_in(triangles, max(int(count), FEWEST_MEASURED))
    clear = is_clear(xy, instance.floor, instance.parameters.clearance)
    return float(1 - unserved_at(instance, solution, xy[clear], rows[shape[own[clear]]]).mean())
