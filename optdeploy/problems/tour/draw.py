"""The route, the energy at each stop and the utility of each point, as in the paper's Figure 10."""

import numpy as np

from optdeploy.core import Figure, Instance, Solution
from optdeploy.geometry import canvas
from .check import received, stops_of
from .parameters import Parameters


def draw_solution(instance: Instance[Parameters], solution: Solution | None, figure: Figure) -> None:
    axes, parameters = canvas.draw_map(figure.subplots(), instance), instance.parameters
    points, stops = instance.points.xy, stops_of(instance, solution or {"stops": []})
    size = canvas.marker_size(4 * len(points), 40)
    bar = {"ax": axes, "shrink": 0.8, "aspect": 30, "pad": 0.02}
    style = {"s": size, "edgecolors": canvas.BLUE, "linewidths": 0.6, "zorder": 4.5}
    if solution is None:
        axes.scatter(*points.T, color=canvas.BLUE, label="point", **style)
    else:
        utility = np.minimum(received(instance, stops.xy, stops.energy), most := parameters.saturation)
        dots = axes.scatter(*points.T, c=utility, cmap="Blues", vmin=0, vmax=most, label="point", **style)
        figure.colorbar(dots, label="utility of a point", **bar)
    if len(stops.xy):
        radius, size = parameters.sensing_radius, canvas.marker_size(8 * len(stops.xy), 150)
        canvas.draw_discs(axes, stops.xy, radius, canvas.ORANGE, facecolors="none", alpha=0.35)
        style |= {"s": size, "edgecolors": "black", "marker": "s", "zorder": 4}
        squares = axes.scatter(*stops.xy.T, c=stops.energy, cmap="Oranges", vmin=0, label="stop", **style)
        figure.colorbar(squares, label="energy at a stop", **bar)
    canvas.draw_route(axes, np.array(parameters.depot), stops.xy)
    canvas.legend_below(axes)
