"""What the problems' pictures share. Matplotlib is slow to load, so it is imported only once it draws."""

from typing import Any

import numpy as np

from optdeploy.core import Area, Axes, Floats, Instance, NotApplicable
from .checking import paths_between
from .law import Law
from .plane import TOLERANCE
from .region import region_of
from .spots import even_centres

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PURPLE, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#7F7F7F"
OUTLINED = {"edgecolors": "black", "linewidths": 0.5}
PIXELS, MOST_PAIRS = 400, 10_000_000  # of a map of power


def draw_map(axes: Axes, instance: Instance) -> Axes:
    """The area and any listed sites, at equal scale in metres."""
    if any(table is not None and "x" not in table for table in (instance.points, instance.sites)):
        raise NotApplicable("a picture needs the positions of the points and the sites")
    axes.fill(*region_of(instance).ring.T, fill=False, edgecolor=GREY, linewidth=0.8)
    if (sites := instance.sites) is not None:
        size = marker_size(len(sites), 40)
        axes.scatter(*sites.xy.T, s=size, marker="s", facecolors="none", edgecolors=GREY, label="site")
    landmarks = instance.definition.landmarks(instance.parameters)
    shown = np.vstack([instance.points.xy, np.reshape(instance.area, (2, 2)), *landmarks])
    low, high = shown.min(axis=0), shown.max(axis=0)
    margin = 0.04 * (high - low).max() or 1.0
    axes.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin))
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    return axes


def draw_discs(axes: Axes, xy: Floats, radius: float, colour: str, **style: Any) -> None:
    from matplotlib.collections import EllipseCollection

    size = np.full(len(xy), 2 * radius)
    style = {"facecolors": [(colour, 0.08)], "edgecolors": [(colour, 0.6)], "linewidths": 0.7, **style}
    discs = EllipseCollection(size, size, 0, units="xy", offsets=xy, offset_transform=axes.transData, **style)
    axes.add_collection(discs, autolim=False)


def draw_lines(axes: Axes, lines: Any, **style: Any) -> None:
    from matplotlib.collections import LineCollection

    axes.add_collection(LineCollection(list(lines), **style), autolim=False)


def draw_chargers(axes: Axes, xy: Floats, largest: float) -> None:
    if len(xy):
        size = marker_size(8 * len(xy), largest)
        axes.scatter(*xy.T, s=size, color=ORANGE, marker="^", label="charger", zorder=4, **OUTLINED)


def draw_unserved(axes: Axes, xy: Floats, size: float, label: str) -> None:
    if len(xy):
        axes.scatter(*xy.T, s=2 * size, color=RED, marker="x", label=label, zorder=5)


def draw_route(axes: Axes, depot: Floats, stops: Floats) -> None:
    if len(stops):
        axes.plot(*np.vstack([depot, stops, depot]).T, color="black", linewidth=0.9, label="route", zorder=2)
    axes.scatter(*depot, s=170, color=RED, marker="*", label="depot", zorder=5, clip_on=False, **OUTLINED)


def draw_power(axes: Axes, area: Area, law: Law, chargers: Floats, depth: float = 0, **shades: Any) -> Any:
    """Shade the area by the summed power `depth` below the chargers. Returns the image, for a colour bar."""
    extent = np.subtract(area[2:], area[:2])
    if not extent.all():
        return None
    footprint = min(np.pi * law.reach**2, extent.prod())
    side = max(extent.max() / PIXELS, np.sqrt(footprint * len(chargers) / MOST_PAIRS))
    across, up = np.ceil(extent / side).astype(int)
    paths = paths_between(
        even_centres(area, across, up), chargers, law.reach - TOLERANCE, np.full(across * up, depth)
    )
    watts = np.maximum(paths.received(law.gain, law.offset), shades["vmin"]).reshape(up, across)
    limits = axes.get_xlim(), axes.get_ylim()
    image = axes.imshow(watts, origin="lower", extent=(*area[::2], *area[1::2]), zorder=0, **shades)
    axes.set(xlim=limits[0], ylim=limits[1])
    return image


def marker_size(count: int, largest: float = 18) -> float:
    """Markers shrink as they multiply."""
    return largest * float(np.clip(np.sqrt(200 / max(count, 1)), 0.03, 1))


def legend_below(axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    axes.figure.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), 5), frameon=False)
