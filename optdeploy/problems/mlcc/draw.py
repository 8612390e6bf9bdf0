"""Chargers and relay flows on the map, battery levels over time, and learning curves."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from optdeploy.core.errors import NotApplicable
from optdeploy.core.instance import Instance
from optdeploy.core.solution import items
from optdeploy.core.types import Floats, Solution
from optdeploy.geometry import canvas
from optdeploy.geometry.canvas import BLUE, GREEN, GREY, ORANGE, PURPLE, RED
from optdeploy.geometry.placement import Placed, check_placement
from optdeploy.problems.mlcc.check import Transfers, levels, read_transfers, replay
from optdeploy.problems.mlcc.parameters import Parameters

MOST_SAMPLES = 400  # per curve


def draw(instance: Instance[Parameters], solution: Solution | None, figure: Figure) -> None:
    placed = solution and check_placement(instance, items(solution, "chargers"), "charger", counts=False)
    draw_placed(instance, solution, placed or None, figure)


def draw_placed(
    instance: Instance[Parameters], solution: Solution | None, placed: Placed | None, figure: Figure
) -> None:
    if instance.sites is not None and "x" not in instance.sites:
        raise NotApplicable("a picture needs the positions of the sites")
    xy, size = instance.points.xy, canvas.marker_size(len(instance.points), 26)
    if solution is None or placed is None:
        axes = figure.subplots()
        canvas.draw_map(axes, instance)
        dots = axes.scatter(*xy.T, s=size, c=instance.points["drain"], linewidths=0)
        figure.colorbar(dots, label="drain (W)")
        return
    figure.set_size_inches(12.5, 6.4)
    figure.set_layout_engine("constrained")
    grid = figure.add_gridspec(2, 2)
    axes = figure.add_subplot(grid[:, 0])
    canvas.draw_map(axes, instance)
    transfers = read_transfers(instance, solution, placed)
    worked, lowest = replay(instance, transfers)
    colours = np.full(len(xy), GREY)
    relayed = transfers.source < len(xy)
    colours[transfers.target[relayed]] = GREEN
    colours[transfers.target[~relayed]] = BLUE
    colours[transfers.source[relayed]] = PURPLE
    colours[lowest < instance.parameters.reserve - instance.parameters.tolerance] = RED
    _draw_beams(axes, instance, placed.xy, transfers)
    roles = {
        BLUE: "charged directly",
        PURPLE: "relay",
        GREEN: "fed by relays",
        GREY: "unaided",
        RED: "runs out",
    }
    for colour, role in roles.items():
        if (own := colours == colour).any():
            axes.scatter(*xy[own].T, s=size, color=colour, linewidths=0, label=role, zorder=3)
    _draw_levels(figure.add_subplot(grid[:, 1]), instance, transfers, worked, colours.tolist())
    canvas.legend_below(axes)


def _draw_beams(axes: Axes, instance: Instance[Parameters], chargers: Floats, transfers: Transfers) -> None:
    xy, relayed = instance.points.xy, transfers.source < len(instance.points)
    tail, head = np.vstack([xy, chargers])[transfers.source], xy[transfers.target]
    lit = np.bincount(transfers.transfer, minlength=len(tail))
    scale = canvas.marker_size(4 * len(xy), 1)
    widths = scale * (0.4 + 2.5 * lit / max(lit.max(initial=0), 1))
    lines = LineCollection(list(np.stack([tail, head], axis=1)[~relayed]), linewidths=widths[~relayed])
    lines.set(color=ORANGE, alpha=0.8)
    axes.add_collection(lines, autolim=False)
    for k in np.flatnonzero(relayed):
        arrow = {"arrowstyle": "-|>", "color": PURPLE, "linewidth": widths[k], "mutation_scale": 11 * scale}
        axes.annotate("", head[k], tail[k], arrowprops=arrow)
    if len(chargers):
        if not instance.links:
            canvas.draw_discs(axes, chargers, instance.parameters.reach, ORANGE)
        style = {"color": ORANGE, "marker": "^", "edgecolors": "black", "linewidths": 0.5, "zorder": 4}
        axes.scatter(*chargers.T, s=canvas.marker_size(8 * len(chargers), 90), label="charger", **style)


def _draw_levels(
    axes: Axes, instance: Instance[Parameters], transfers: Transfers, worked: int, colours: Sequence[str]
) -> None:
    parameters = instance.parameters
    shown = min(worked + 1, parameters.slots)
    slots = np.unique(np.linspace(0, shown - 1, MOST_SAMPLES).round().astype(int))
    rows, first = [np.full((1, len(colours)), parameters.battery)], 0
    for block in levels(instance, transfers):
        rows.append(block[slots[(slots >= first) & (slots < first + len(block))] - first])
        first += len(block)
    seconds = np.r_[0, slots + 1] * parameters.slot
    curves = [np.column_stack([seconds, level]) for level in np.vstack(rows).T]
    axes.add_collection(LineCollection(curves, colors=colours, linewidths=0.6, alpha=0.7))
    axes.axhline(parameters.reserve, color="black", linestyle="dashed", linewidth=0.8, label="reserve")
    axes.set(xlim=(0, parameters.period), ylim=(0, 1.03 * parameters.battery))
    axes.set(xlabel="time (s)", ylabel="battery level (J)")
    axes.annotate("reserve", (0, parameters.reserve), (4, 3), textcoords="offset points", fontsize="small")


def draw_learning(curves: Mapping[Any, Sequence[float]], figure: Figure) -> None:
    """Add the reward per episode, for each number of chargers tried, below the levels."""
    grid = figure.axes[-1].get_subplotspec().get_gridspec()
    if grid.get_geometry() == (2, 2):
        figure.axes[-1].set_subplotspec(grid[0, 1])
        axes = figure.add_subplot(grid[1, 1])
    else:  # there is no schedule to show
        figure.clear()
        axes = figure.subplots()
    for chargers, rewards in curves.items():
        if rewards:
            parts = np.array_split(np.arange(len(rewards)), min(len(rewards), MOST_SAMPLES // 4))
            means = [np.mean(np.take(rewards, part)) for part in parts]
            axes.plot([part[-1] + 1 for part in parts], means, linewidth=1, label=str(chargers))
    axes.set(xlabel="episode", ylabel="reward per agent")
    if axes.lines:
        axes.legend(title="chargers", fontsize="small", ncols=4, frameon=False)
