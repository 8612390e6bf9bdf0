"""A floor plan as pictures and pages paint it: the outline, the zones, and the walls by their loss."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optdeploy.core import OPAQUE, Floats, Floor, Polygon

WALL_COLOURS = ("#A8781C", "#3F7D2C", "#9A4A8C", "#8C4A2F", "#4A5568")  # from the least loss to the most


class Layer(NamedTuple):
    label: str
    colour: str
    width: float  # of its lines, in points
    lines: Sequence[Floats] = ()
    rings: Sequence[Floats] = ()  # closed. Holes turn clockwise, so a fill by winding leaves them out
    fill: str = "none"
    is_wall: bool = False


def layers_of(floor: Floor) -> list[Layer]:
    """In the order of painting. Where there are more losses than colours, neighbours share one."""
    layers = [
        Layer("outline", "#222222", 0.8, lines=_rings(floor.outline)),
        Layer("keep out", "#B5524A", 0.6, rings=_rings(floor.keep_out), fill="#B5524A38"),
    ]
    loss = np.array([wall.loss if wall.loss < OPAQUE * (1 + wall.solid) else np.inf for wall in floor.walls])
    distinct, classes = np.unique(loss[loss < np.inf]), []
    if count := min(len(distinct), len(WALL_COLOURS)):
        ranks = np.linspace(len(WALL_COLOURS) - 1, 0, count).astype(int)[::-1]
        for own, rank in zip(np.array_split(distinct, count), ranks, strict=True):
            amount = f"{own[0]:.3g}" + f" to {own[-1]:.3g}" * (len(own) > 1)
            classes.append((f"wall, {amount} dB", WALL_COLOURS[rank], 1.2 + 0.15 * rank, own))
    for label, colour, width, own in [*classes, ("opaque wall", "#000000", 2.2, np.array([np.inf]))]:
        walls = [floor.walls[row] for row in np.flatnonzero(np.isin(loss, own))]
        lines = [wall.rings[0] for wall in walls if not wall.solid]
        solids = _rings([wall.rings for wall in walls if wall.solid])
        layers.append(Layer(label, colour, width, lines, solids, colour, is_wall=True))
    return [layer for layer in layers if layer.lines or layer.rings]


def _rings(polygons: Sequence[Polygon]) -> list[Floats]:
    rings = []
    for polygon in polygons:
        for is_hole, ring in enumerate(np.concatenate([ring, ring[:1]]) for ring in polygon):
            x, y = (ring - ring[0]).T
            rings.append(ring if (x[:-1] @ y[1:] < y[:-1] @ x[1:]) == bool(is_hole) else ring[::-1])
    return rings
