"""Divides a wide site into windows that can be bounded one at a time."""

import numpy as np

from optdeploy.core import Floats, Ints


def divided(xy: Floats, count: int, width: float = 0.0) -> list[Ints]:
    """The rows in so many compact groups of equal size, each sorted. None under 2 `width` is halved."""
    sides, count = np.ptp(xy, axis=0), min(count, len(xy))
    if count <= 1 or sides.max() < 2 * width:
        return [np.arange(len(xy))]
    order, half = xy[:, sides.argmax()].argsort(kind="stable"), count // 2
    halves = zip(map(np.sort, np.split(order, [len(xy) * half // count])), (half, count - half), strict=True)
    return [rows[own] for rows, groups in halves for own in divided(xy[rows], groups, width)]
