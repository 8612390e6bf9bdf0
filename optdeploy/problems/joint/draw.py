"""Chargers, the shifts that their power sustains, and the sensors with their slots."""

import numpy as np

from optdeploy.core import Axes, Instance, Solution
from optdeploy.geometry import TOLERANCE, canvas
from optdeploy.geometry.checking import placed_devices
from optdeploy.geometry.heat import Sending, dbm, power_map, spanning
from optdeploy.geometry.scene import Devices, PowerMap, Scene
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
    marked = np.unique(np.geomspace(1, len(demands) - 1, 6).round().astype(int)).tolist()
    marks = {dbm(demands[worked]): f"for {worked} slot{'s' * (worked > 1)}" for worked in marked}
    scale = spanning([*marks], marks, "power received (dBm)")
    sending = Sending(*np.full((len(xy), 3), (dbm(parameters.gain), parameters.offset, 2)).T)
    return chargers, power_map(instance, chargers, sending, 0, scale)


def draw_solution(instance: Instance[Parameters], solution: Solution | None, ax: Axes) -> None:
    canvas.draw_map(ax, instance)
    watch = watch_of(instance, solution or {"sensors": []}, counts=False)
    sensors, (chargers, power) = watch.placed.xy, _charging(instance, solution)
    if power:
        canvas.draw_power(ax, instance, power)
    canvas.draw_chargers(ax, instance, chargers, 260 if instance.floor else 28)  # shows behind a dial
    sensing.draw_sight(ax, instance, watch, facecolors="none", linewidths=0.4, alpha=0.45)
    sensing.draw_watch(ax, instance, watch, judged=solution is not None, dial=0.013)
    needed = needed_power(instance.parameters, watch.active.sum(axis=1)) * (1 - TOLERANCE)
    if (weak := received_power(instance, sensors, chargers.xy) < needed).any():
        ax.scatter(
            *sensors[weak].T, s=160, facecolors="none", edgecolors=canvas.RED, label="lacks power", zorder=6
        )
