"""Small instances, and their optima by enumeration."""

import heapq
import itertools
import math

import numpy as np

from optdeploy.core.table import Table
from optdeploy.problems import find


def make(points, sites=None, *, problem="sensor-cover", area=None, cover=1, columns=None, **parameters):
    points = np.array(points, float)
    if sites is not None:
        sites = Table.of(np.array(sites, float), **(columns or {}))
    values = {"sensing_radius": 1, "max_active_slots": 3, **parameters}
    values = {name: value for name, value in values.items() if value is not None}
    table = Table.of(points, cover=np.broadcast_to(cover, len(points)))
    return find(problem).instance("test", values, table, sites=sites, area=area)


def ring(count, side=1.9):
    """Points on a circle, of which a sensor of radius 1 sees two neighbours at most."""
    angles = 2 * np.pi * np.arange(count) / count
    return side / (2 * np.sin(np.pi / count)) * np.column_stack([np.cos(angles), np.sin(angles)])


def cheapest_watch(instance, shifts, room):
    """Dijkstra over what is still lacking, adding one sensor at a time. Site j allows `shifts[j]` slots."""
    slots, points, sites = instance.parameters.slots, instance.points, instance.sites
    sees = np.linalg.norm(points.xy[:, None] - sites.xy, axis=2) <= instance.parameters.radius
    start = tuple(np.repeat(points["cover"].astype(int), slots).tolist()), tuple(room)
    queue, seen = [(0.0, start)], set()
    while queue:
        cost, state = heapq.heappop(queue)
        if state in seen:
            continue
        seen.add(state)
        lacking, left = state
        if not any(lacking):
            return cost
        point, slot = divmod(next(k for k, short in enumerate(lacking) if short), slots)
        for site in np.flatnonzero(sees[point] & (np.array(left) > 0)):
            for shift in itertools.combinations(range(slots), shifts[site]):
                if slot in shift:
                    after = tuple(
                        max(0, short - int(sees[k // slots, site] and k % slots in shift))
                        for k, short in enumerate(lacking)
                    )
                    rest = tuple(places - (j == site) for j, places in enumerate(left))
                    heapq.heappush(queue, (cost + sites["cost"][site], (after, rest)))
    return math.inf
