"""Chargers, the shifts that their power sustains, and the sensors with their slots."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from optdeploy.core.instance import Instance
from optdeploy.core.solution import items
from optdeploy.core.types import Floats, Solution
from optdeploy.geometry.canvas import GREEN, ORANGE, RED, draw_discs, draw_map, legend_below, marker_size
from optdeploy.geometry.placement import check_placement
from optdeploy.geometry.reach import TOLERANCE
from optdeploy.problems.charger_cover.draw import draw_power
from optdeploy.problems.joint.check import needed_power, received_power
from optdeploy.problems.joint.parameters import Parameters
from optdeploy.problems.sensor_cover.check import watch_of
from optdeploy.problems.sensor_cover.draw import draw_watch


def draw(instance: Instance[Parameters], solution: Solution | None, figure: Figure) -> None:
    axes, parameters = figure.subplots(), instance.parameters
    draw_map(axes, instance)
    devices = solution or {"sensors": [], "chargers": []}
    watch = watch_of(instance, devices, counts=False)
    chargers = check_placement(instance, items(devices, "chargers"), "charger", counts=False).xy
    sensors = watch.placed.xy
    if len(chargers):
        if parameters.shift:
            _draw_power(axes, instance, chargers)
        style = {"color": ORANGE, "marker": "^", "edgecolors": "black", "linewidths": 0.5, "zorder": 4}
        axes.scatter(*chargers.T, s=marker_size(8 * len(chargers), 28), label="charger", **style)
    outline = {"facecolors": "none", "linewidths": 0.4, "alpha": 0.45}
    draw_discs(axes, np.unique(sensors, axis=0), parameters.radius, GREEN, **outline)
    draw_watch(axes, instance, watch, judged=solution is not None, dial=0.013)
    needed = needed_power(parameters, watch.awake.sum(axis=1)) * (1 - TOLERANCE)
    if (weak := received_power(parameters, sensors, chargers) < needed).any():
        axes.scatter(
            *sensors[weak].T, s=160, facecolors="none", edgecolors=RED, label="lacks power", zorder=6
        )
    legend_below(axes)


def _draw_power(axes: Axes, instance: Instance[Parameters], chargers: Floats) -> None:
    """Received power as a background; the scale is marked with the demand of each shift."""
    demands = instance.parameters.demands
    image = draw_power(
        axes, instance.parameters, instance.area, chargers, LogNorm(demands[1] / 8, 4 * demands[-1])
    )
    if image is None:
        return
    image.set(cmap="Oranges", alpha=0.6)
    label = "received power (W): the working slots that it sustains"
    bar = axes.figure.colorbar(image, ax=axes, label=label, shrink=0.8)
    marked = np.unique(np.geomspace(1, len(demands) - 1, 6).round().astype(int))
    bar.set_ticks(demands[marked], labels=[f"{demands[worked]:.3g}: {worked}" for worked in marked])
    bar.minorticks_off()
