"""Chargers and relay flows on the map, battery levels over time, and learning curves."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from optdeploy.core import Axes, Floats, Instance, Solution
from optdeploy.geometry import canvas
from optdeploy.geometry.checking import Placed, placed_devices
from optdeploy.geometry.scene import Devices, Scene
from .check import Transfers, given_chargers, levels, read_transfers, replay
from .parameters import Parameters

MOST_SAMPLES = 400  # per curve, which is about as many as a picture can show
ROLES = {
    canvas.BLUE: "charged directly",
    canvas.PURPLE: "relay",
    canvas.GREEN: "fed by relays",
    canvas.GREY: "unaided",
    canvas.RED: "runs out",
}


def scene_of(instance: Instance[Parameters], solution: Solution | None) -> Scene:
    placed = placed_devices(instance, solution, "charger", counts=False)
    lowest = replay(instance, read_transfers(instance, solution or {"transfers": []}, placed))[1]
    chargers = Devices.alike("charger", placed.xy, instance.parameters.reach)
    return Scene([chargers], (lowest < instance.parameters.lowest_level) & (solution is not None))


def draw_solution(instance: Instance[Parameters], solution: Solution | None, ax: Axes) -> None:
    canvas.draw_map(ax, instance)
    xy, size = instance.points.xy, canvas.marker_size(len(instance.points), 26)
    if solution is None:
        dots = ax.scatter(*xy.T, s=size, c=instance.points["drain"], linewidths=0)
        canvas.colour_bar(ax, instance, dots, "drain (W)")
        return
    placed = _chargers(instance, solution)
    transfers = read_transfers(instance, solution, placed)
    colours = _colours(instance, transfers, replay(instance, transfers)[1])
    _draw_beams(ax, instance, placed.xy, transfers)
    for colour, role in ROLES.items():
        if (own := colours == colour).any():
            ax.scatter(*xy[own].T, s=size, color=colour, linewidths=0, label=role, zorder=3)


def draw_panels(
    instance: Instance[Parameters], solution: Solution | None, details: Mapping[str, Any], ax: Axes
) -> None:
    """Beside the map: the battery levels, and below them any learning curves."""
    figure, curves = ax.figure, details.get("learning_curves")
    if not (count := (solution is not None) + bool(curves)):
        return
    width, height = figure.get_size_inches() if instance.floor else (6.25, 6.4)
    figure.set_size_inches(width + 6.25, max(height, 6.4))
    figure.set_layout_engine("constrained")
    grid = figure.add_gridspec(count, 2, width_ratios=(width, 6.25))
    ax.set_subplotspec(grid[:, 0])
    if solution is not None:
        beside = figure.add_subplot(grid[0, 1], box_aspect=1 if instance.floor else None)
        _draw_levels(beside, instance, read_transfers(instance, solution, _chargers(instance, solution)))
    if curves:
        _draw_learning(figure.add_subplot(grid[-1, 1]), curves)


def _chargers(instance: Instance, solution: Solution) -> Placed:
    if "chargers" in instance.data:
        return given_chargers(instance)
    return placed_devices(instance, solution, "charger", counts=False)


def _colours(instance: Instance[Parameters], transfers: Transfers, lowest: Floats) -> Any:
    """Of each device's role."""
    colours = np.full(len(lowest), canvas.GREY)
    relayed = transfers.source < len(lowest)
    colours[transfers.target[relayed]] = canvas.GREEN
    colours[transfers.target[~relayed]] = canvas.BLUE
    colours[transfers.source[relayed]] = canvas.PURPLE
    colours[lowest < instance.parameters.lowest_level] = canvas.RED
    return colours


def _draw_beams(ax: Axes, instance: Instance[Parameters], chargers: Floats, transfers: Transfers) -> None:
    xy, relayed = instance.points.xy, transfers.source < len(instance.points)
    tail, head = np.vstack([xy, chargers])[transfers.source], xy[transfers.target]
    lit = np.bincount(transfers.transfer, minlength=len(tail))
    scale = canvas.marker_size(4 * len(xy), 1)
    widths = scale * (0.4 + 2.5 * lit / max(lit.max(initial=0), 1))
    lines = np.stack([tail, head], axis=1)[~relayed]
    canvas.draw_lines(ax, lines, linewidths=widths[~relayed], color=canvas.ORANGE, alpha=0.8)
    for k in np.flatnonzero(relayed):
        arrow = {
            "arrowstyle": "-|>",
            "color": canvas.PURPLE,
            "linewidth": widths[k],
            "mutation_scale": 11 * scale,
        }
        ax.annotate("", head[k], tail[k], arrowprops=arrow)
    lasers = Devices.alike("charger", chargers, instance.parameters.reach)
    if not instance.links:
        canvas.draw_reach(ax, instance, lasers, canvas.ORANGE)
    canvas.draw_chargers(ax, instance, lasers, 90)


def _draw_levels(ax: Axes, instance: Instance[Parameters], transfers: Transfers) -> None:
    parameters, (worked, lowest) = instance.parameters, replay(instance, transfers)
    colours = _colours(instance, transfers, lowest).tolist()
    shown = min(worked + 1, parameters.slots)
    slots = np.unique(np.linspace(0, shown - 1, MOST_SAMPLES).round().astype(int))
    rows, first = [np.full((1, len(colours)), parameters.battery)], 0
    for block in levels(instance, transfers):
        rows.append(block[slots[(slots >= first) & (slots < first + len(block))] - first])
        first += len(block)
    seconds = np.r_[0, slots + 1] * parameters.slot
    curves = [np.column_stack([seconds, level]) for level in np.vstack(rows).T]
    canvas.draw_lines(ax, curves, colors=colours, linewidths=0.6, alpha=0.7)
    ax.axhline(parameters.reserve, color="black", linestyle="dashed", linewidth=0.8, label="reserve")
    ax.set(xlim=(0, parameters.period), ylim=(0, 1.03 * parameters.battery))
    ax.set(xlabel="time (s)", ylabel="battery level (J)")
    ax.annotate("reserve", (0, parameters.reserve), (4, 3), textcoords="offset points", fontsize="small")


def _draw_learning(ax: Axes, curves: Mapping[Any, Sequence[float]]) -> None:
    """The reward per episode, for each number of chargers tried."""
    for chargers, rewards in curves.items():
        if rewards:
            parts = np.array_split(np.arange(len(rewards)), min(len(rewards), MOST_SAMPLES // 4))
            means = [np.mean(np.take(rewards, part)) for part in parts]
            ax.plot([part[-1] + 1 for part in parts], means, linewidth=1, label=str(chargers))
    ax.set(xlabel="episode", ylabel="reward per agent")
    if ax.lines:
        ax.legend(title="chargers", fontsize="small", ncols=4, frameon=False)
