"""What the problems' pictures share: colours, the map's frame, discs and markers."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.colors import to_rgba
from matplotlib.patches import Polygon

from optdeploy.core.instance import Instance
from optdeploy.core.types import Floats

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PURPLE, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#7F7F7F"


def draw_map(axes: Axes, instance: Instance) -> None:
    """The area and any listed sites, at equal scale in metres."""
    left, bottom, right, top = instance.area
    axes.add_patch(Polygon(instance.region.ring, fill=False, edgecolor=GREY, linewidth=0.8))
    if instance.sites is not None and "x" in instance.sites:
        size = marker_size(len(instance.sites), 40)
        axes.scatter(
            *instance.sites.xy.T, s=size, marker="s", facecolors="none", edgecolors=GREY, label="site"
        )
    low = np.minimum(instance.points.xy.min(axis=0), (left, bottom))
    high = np.maximum(instance.points.xy.max(axis=0), (right, top))
    margin = 0.04 * (high - low).max() or 1.0
    axes.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin))
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")


def draw_discs(axes: Axes, xy: Floats, radius: float | Floats, colour: str, **style: Any) -> None:
    diameter = np.broadcast_to(2 * radius, len(xy))
    style = {
        "facecolors": [to_rgba(colour, 0.08)],
        "edgecolors": [to_rgba(colour, 0.6)],
        "linewidths": 0.7,
        **style,
    }
    discs = EllipseCollection(
        diameter, diameter, 0, units="xy", offsets=xy, offset_transform=axes.transData, **style
    )
    axes.add_collection(discs, autolim=False)


def marker_size(count: int, largest: float = 18) -> float:
    """Markers shrink as they multiply."""
    return largest * float(np.clip(np.sqrt(200 / max(count, 1)), 0.03, 1))


def legend_below(axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    axes.figure.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), 5), frameon=False)
