"""Chargers, the shifts that their power sustains, and the sensors with their slots."""

from collections.abc import Iterable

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
from optdeploy.problems.joint.check import needed_power, received_power
from optdeploy.problems.joint.parameters import Parameters
from optdeploy.problems.sensor_cover.check import watch_of
from optdeploy.problems.sensor_cover.draw import draw_watch

PIXELS = 360


def draw(instance: Instance[Parameters], solution: Solution | None, figure: Figure) -> None:
    axes, parameters = figure.subplots(), instance.parameters
    draw_map(axes, instance)
    devices = solution or {"sensors": [], "chargers": []}
    watch = watch_of(instance, devices, counts=False)
    chargers = check_placement(instance, items(devices, "chargers"), "charger", counts=False).xy
    sensors = watch.placed.xy
    if len(chargers):
        _draw_power(axes, parameters, chargers)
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


def _draw_power(axes: Axes, parameters: Parameters, chargers: Floats) -> None:
    """Received power as a background; the scale is marked with the demand of each shift."""
    extent, demands = (*axes.get_xlim(), *axes.get_ylim()), parameters.demands[1:]
    x, y = (np.linspace(a, b, 2 * PIXELS + 1)[1::2] for a, b in (extent[:2], extent[2:]))
    rows = [received_power(parameters, np.column_stack([x, np.full(PIXELS, up)]), chargers) for up in y]
    low, high = (demands[0] / 8, 4 * demands[-1]) if len(demands) else (1e-4, 1)
    scale = {"cmap": "Oranges", "norm": LogNorm(low, high), "alpha": 0.6}
    image = axes.imshow(np.maximum(rows, low), origin="lower", extent=extent, zorder=0, **scale)
    bar = axes.figure.colorbar(
        image, ax=axes, label="received power (W), and the slots that it sustains", shrink=0.8
    )
    marked: Iterable[int] = (
        np.unique(np.geomspace(1, len(demands), 6).round().astype(int)) if len(demands) else []
    )
    bar.set_ticks([demands[w - 1] for w in marked], labels=[f"{demands[w - 1]:.3g}: {w}" for w in marked])
    bar.minorticks_off()
