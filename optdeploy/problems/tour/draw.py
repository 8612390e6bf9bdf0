"""The route, the energy at each stop and the utility of each point, as in the paper's Figure 10."""

import numpy as np
from matplotlib.figure import Figure

from optdeploy.core.instance import Instance
from optdeploy.core.types import Solution
from optdeploy.geometry.canvas import BLUE, ORANGE, draw_discs, draw_map, legend_below, marker_size
from optdeploy.problems.tour.check import received, stops_of
from optdeploy.problems.tour.parameters import Parameters
from optdeploy.routing.draw import draw_route


def draw(instance: Instance[Parameters], solution: Solution | None, figure: Figure) -> None:
    axes, parameters, points = figure.subplots(), instance.parameters, instance.points.xy
    draw_map(axes, instance)
    stops, depot = stops_of(instance, solution or {"stops": []}), np.array(parameters.depot)
    for limits, set_limits, at in zip(
        (axes.get_xlim(), axes.get_ylim()), (axes.set_xlim, axes.set_ylim), depot, strict=True
    ):
        margin = 0.03 * (limits[1] - limits[0])
        set_limits(min(limits[0], at - margin), max(limits[1], at + margin))
    style = {"s": marker_size(4 * len(points), 40), "edgecolors": BLUE, "linewidths": 0.6, "zorder": 4.5}
    if solution is None:
        axes.scatter(*points.T, color=BLUE, label="point", **style)
    else:
        utility = np.minimum(received(instance, stops.xy, stops.energy), parameters.saturation)
        dots = axes.scatter(
            *points.T, c=utility, cmap="Blues", vmin=0, vmax=parameters.saturation, label="point", **style
        )
        figure.colorbar(dots, ax=axes, label="utility of a point", shrink=0.8, aspect=30, pad=0.02)
    if len(stops.xy):
        draw_discs(axes, stops.xy, parameters.sensing_radius, ORANGE, facecolors="none", alpha=0.35)
        style = {
            "s": marker_size(8 * len(stops.xy), 150),
            "edgecolors": "black",
            "linewidths": 0.6,
            "zorder": 4,
        }
        squares = axes.scatter(
            *stops.xy.T, c=stops.energy, cmap="Oranges", vmin=0, marker="s", label="stop", **style
        )
        figure.colorbar(squares, ax=axes, label="energy at a stop", shrink=0.8, aspect=30, pad=0.02)
    draw_route(axes, depot, stops.xy)
    legend_below(axes)
