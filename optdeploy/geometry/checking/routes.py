"""The line of a closed route. Ways round walls come from `Ways`, and are tested and measured here."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from optdeploy.core import Floats, Instance, Violation
from ..ways import ways_of
from .floor import touched


def route_line(instance: Instance, depot: Sequence[float], stops: Floats) -> Floats:
    """From the depot by all the stops and back, with the corners at which it bends."""
    stations = np.vstack([depot, stops, depot])
    if not (instance.floor and len(stops) and (ways := ways_of(instance))):
        return stations
    line, steered = [stations[:1]], [stations[:1]]
    for number, (start, end) in enumerate(pairwise(stations), 1):
        if (bends := ways.between(start, end)) is None:
            raise Violation(
                f"walls close every way to {f'stop {number}' if number <= len(stops) else 'the depot'}"
            )
        line += [ways.corners[bends], end[None]]
        steered += [ways.bends[bends], end[None]]
    way = np.vstack(steered)
    if (touches := touched(instance.floor, way[:-1], way[1:])).size:
        raise Violation(f"the route touches wall {instance.floor.segments.wall[touches[1, 0]] + 1}")
    return np.vstack(line)


def tour_length(instance: Instance, depot: Sequence[float], stops: Floats) -> float:
    return float(np.hypot(*np.diff(route_line(instance, depot, stops), axis=0).T).sum())
