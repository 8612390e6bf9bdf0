"""The route, the energy at each stop and the utility of each point, as in the paper's Figure 10."""

from typing import Any

import numpy as np

from optdeploy.core import Axes, Instance, Solution, Violation
from optdeploy.geometry import canvas
from optdeploy.geometry.checking import route_line
from optdeploy.geometry.scene import Devices, Scene
from .check import received, stops_of
from .parameters import Parameters


def scene_of(instance: Instance[Parameters], solution: Solution | None) -> Scene:
    """No point counts as unserved: a tour need not visit them all."""
    parameters, xy = instance.parameters, stops_of(instance, solution or {"stops": []}).xy
    try:
        route = route_line(instance, parameters.depot, xy)
    except Violation:  # a stop is walled in
        route = np.vstack([parameters.depot, xy, parameters.depot])
    stops = Devices.alike("stop", xy, parameters.sensing_radius)
    return Scene([stops], np.zeros(len(instance.points), bool), route)


def draw_solution(instance: Instance[Parameters], solution: Solution | None, ax: Axes) -> None:
    canvas.draw_map(ax, instance)
    parameters = instance.parameters
    points, stops = instance.points.xy, stops_of(instance, solution or {"stops": []})
    size = canvas.marker_size(4 * len(points), 40)
    (sights,), _, route, *_ = scene_of(instance, solution)
    bar = {"aspect": 30, "pad": 0.02}
    style = {"s": size, "edgecolors": canvas.BLUE, "linewidths": 0.6, "zorder": 4.5}
    if solution is None:
        ax.scatter(*points.T, color=canvas.BLUE, label="point", **style)
    else:
        utility = np.minimum(received(instance, stops.xy, stops.energy), most := parameters.saturation)
        dots = ax.scatter(*points.T, c=utility, cmap="Blues", vmin=0, vmax=most, label="point", **style)
        canvas.colour_bar(ax, instance, dots, "utility of a point", **bar)
    if len(stops.xy):
        size = canvas.marker_size(8 * len(stops.xy), 150)
        outlines: dict[str, Any] = {} if instance.floor else {"facecolors": "none", "alpha": 0.35}
        canvas.draw_reach(ax, instance, sights, canvas.ORANGE, **outlines)
        canvas.draw_numbers(ax, instance, sights)
        style |= {"s": size, "edgecolors": "black", "marker": "s", "zorder": 4}
        squares = ax.scatter(*stops.xy.T, c=stops.energy, cmap="Oranges", vmin=0, label="stop", **style)
        canvas.colour_bar(ax, instance, squares, "energy at a stop", **bar)
    assert route is not None
    canvas.draw_route(ax, route[0], route[1:-1], 1.3 if instance.floor else 0.9)
