"""Chargers, the shifts that their power sustains, and the sensors with their slots."""

import numpy as np

from optdeploy.core import Axes, Figure, Floats, Instance, Solution
from optdeploy.geometry import TOLERANCE, canvas
from optdeploy.geometry.checking import placed_devices
from optdeploy.problems.sensor_cover.check import watch_of
from optdeploy.problems.sensor_cover.draw import draw_watch
from .check import needed_power, received_power
from .parameters import Parameters


def draw_solution(instance: Instance[Parameters], solution: Solution | None, figure: Figure) -> None:
    axes, parameters = canvas.draw_map(figure.subplots(), instance), instance.parameters
    watch = watch_of(instance, solution or {"sensors": []}, counts=False)
    sensors, chargers = watch.placed.xy, placed_devices(instance, solution, "charger", counts=False).xy
    if len(chargers) and parameters.shift:
        _draw_power(axes, instance, chargers)
    canvas.draw_chargers(axes, chargers, 28)
    outline = {"facecolors": "none", "linewidths": 0.4, "alpha": 0.45}
    canvas.draw_discs(axes, np.unique(sensors, axis=0), parameters.radius, canvas.GREEN, **outline)
    draw_watch(axes, instance, watch, judged=solution is not None, dial=0.013)
    needed = needed_power(parameters, watch.awake.sum(axis=1)) * (1 - TOLERANCE)
    if (weak := received_power(instance, sensors, chargers) < needed).any():
        axes.scatter(
            *sensors[weak].T, s=160, facecolors="none", edgecolors=canvas.RED, label="lacks power", zorder=6
        )
    canvas.legend_below(axes)


def _draw_power(axes: Axes, instance: Instance[Parameters], chargers: Floats) -> None:
    """Received power as a background; the scale is marked with the demand of each shift."""
    demands = instance.parameters.demands
    shades = {"cmap": "Oranges", "alpha": 0.6, "norm": "log", "vmin": demands[1] / 8, "vmax": 4 * demands[-1]}
    if (image := canvas.draw_power(axes, instance.area, instance.parameters.law, chargers, **shades)) is None:
        return
    label = "received power (W): the working slots that it sustains"
    bar = axes.figure.colorbar(image, ax=axes, label=label, shrink=0.8)
    marked = np.unique(np.geomspace(1, len(demands) - 1, 6).round().astype(int))
    bar.set_ticks(demands[marked], labels=[f"{demands[worked]:.3g}: {worked}" for worked in marked])
    bar.minorticks_off()
