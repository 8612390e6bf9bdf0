"""Chargers, the shifts that their power sustains, and the sensors with their slots."""

import numpy as np

from optdeploy.core import Axes, Figure, Instance, Solution
from optdeploy.geometry import TOLERANCE, canvas
from optdeploy.geometry.checking import placed_devices
from optdeploy.geometry.scene import Devices, PowerMap, Scene, power_map
from optdeploy.problems.sensor_cover import draw as sensing
from optdeploy.problems.sensor_cover.check import watch_of
from .check import needed_power, received_power
from .parameters import Parameters


def scene_of(instance: Instance[Parameters], solution: Solution | None) -> Scene:
    watching, (chargers, power) = sensing.scene_of(instance, solution), _charging(instance, solution)
    return watching._replace(devices=[*watching.devices, chargers], power=power)


def _charging(instance: Instance[Parameters], solution: Solution | None) -> tuple[Devices, PowerMap | None]:
    parameters, xy = instance.parameters, placed_devices(instance, solution, "charger", counts=False).xy
    chargers, demands = Devices.alike("charger", xy, parameters.reach, "power"), parameters.demands
    if not parameters.shift:
        return chargers, None
    shades = {"cmap": "Oranges", "alpha": 0.6, "norm": "log", "vmin": demands[1] / 8, "vmax": 4 * demands[-1]}
    return chargers, power_map(instance, parameters.law, chargers, 0, shades)


def draw_solution(instance: Instance[Parameters], solution: Solution | None, figure: Figure) -> None:
    axes, parameters = canvas.draw_map(figure.subplots(), instance), instance.parameters
    watch = watch_of(instance, solution or {"sensors": []}, counts=False)
    sensors, (chargers, power) = watch.placed.xy, _charging(instance, solution)
    if power:
        _draw_power(axes, instance, power)
    canvas.draw_chargers(axes, instance, chargers, 260 if instance.floor else 28)  # shows behind a dial
    sensing.draw_sight(axes, instance, watch, facecolors="none", linewidths=0.4, alpha=0.45)
    sensing.draw_watch(axes, instance, watch, judged=solution is not None, dial=0.013)
    needed = needed_power(parameters, watch.active.sum(axis=1)) * (1 - TOLERANCE)
    if (weak := received_power(instance, sensors, chargers.xy) < needed).any():
        axes.scatter(
            *sensors[weak].T, s=160, facecolors="none", edgecolors=canvas.RED, label="lacks power", zorder=6
        )
    canvas.legend_below(axes)


def _draw_power(axes: Axes, instance: Instance[Parameters], power: PowerMap) -> None:
    """Received power as a background; the scale is marked with the demand of each shift."""
    demands, image = instance.parameters.demands, canvas.draw_power(axes, instance.area, power)
    bar = canvas.colour_bar(axes, instance, image, "received power (W): the working slots that it sustains")
    marked = np.unique(np.geomspace(1, len(demands) - 1, 6).round().astype(int))
    bar.set_ticks(demands[marked], labels=[f"{demands[worked]:.3g}: {worked}" for worked in marked])
    bar.minorticks_off()
