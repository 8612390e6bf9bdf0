"""Finds neighbours inside kernels, where devices come and go, at the same cost in a field of any size."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Area, Floats, Ints, inline_kernel, inner_kernel, lean_kernel
from .plane import squared


class Buckets(NamedTuple):
    """Items of several kinds, each kind in a grid of squares of its own.

    An item that has entered is in the list of the square that holds its position, so it must leave to move.
    """

    xy: Floats  # of each item
    following: Ints  # the next item in the same square, or -1
    first: Ints  # of each square
    frame: Floats  # of each kind: left, bottom, squares per metre, squares across and up, its first square
    found: Ints  # of each kind: what `gather` found last

    @classmethod
    def over(cls, box: Area, xy: Floats, sides: Sequence[float]) -> "Buckets":
        """Empty grids, with squares of one of the `sides` for each kind."""
        width, height = box[2] - box[0], box[3] - box[1]
        frame = np.array([(*box[:2], 1 / side, width // side + 1, height // side + 1, 0) for side in sides])
        squares = frame[:, 3] * frame[:, 4]
        frame[:, 5] = squares.cumsum() - squares
        found = np.zeros((len(sides), len(xy) + 1), np.int64)
        return cls(xy, np.full(len(xy), -1), np.full(int(squares.sum()), -1), frame, found)

    def for_another_thread(self) -> "Buckets":
        """The same items, which must then stand still, and a `found` of its own."""
        return self._replace(found=self.found.copy())

    def changing(self, kinds: int, items: int) -> list[Any]:
        """Views of all that changes when only so many of the first kinds and items move."""
        return [self.xy[:items], self.following[:items], self.first[: int(self.frame[kinds, 5])]]


def sorted_buckets(xy: Floats, radius: float) -> tuple[Ints, Buckets, int]:
    """For one kind that stands still: an order by squares, buckets in it, and the most within any radius."""
    low, high = xy.min(axis=0), xy.max(axis=0)
    side = max(radius / 2, (high - low).max() / (2 * np.sqrt(len(xy))))
    square = ((xy - low) // side).astype(int) @ (1, int((high - low)[0] // side + 1))
    order = np.argsort(-square, kind="stable")
    buckets = Buckets.over((*low, *high), xy[order], [side])
    enter(buckets, 0, 0, len(xy))
    # A side is at least half the radius, so a disc meets at most 6 × 6 squares.
    return order, buckets, min(len(xy), 6 * 6 * int(np.bincount(square).max()))


def square_side(box: Area, count: int) -> float:
    """The side of a square of which about `count` tile the box."""
    width, height = box[2] - box[0], box[3] - box[1]
    return max(math.sqrt(width * height / count), max(width, height) / count, 1e-9)


@inner_kernel
def _square(frame: Floats, kind: int, x: float, y: float) -> tuple[int, int]:
    """The first square of the line that holds a position, and how far along that line it lies."""
    across = min(max((x - frame[kind, 0]) * frame[kind, 2], 0.0), frame[kind, 3] - 1)
    up = min(max((y - frame[kind, 1]) * frame[kind, 2], 0.0), frame[kind, 4] - 1)
    return int(frame[kind, 5] + int(up) * frame[kind, 3]), int(across)


@lean_kernel
def enter(buckets: Buckets, kind: int, first: int, last: int) -> None:
    """Enter the items from `first` up to `last`."""
    for item in range(first, last):
        line, across = _square(buckets.frame, kind, buckets.xy[item, 0], buckets.xy[item, 1])
        buckets.following[item], buckets.first[line + across] = buckets.first[line + across], item


@inner_kernel
def leave(buckets: Buckets, kind: int, item: int) -> None:
    line, across = _square(buckets.frame, kind, buckets.xy[item, 0], buckets.xy[item, 1])
    before = buckets.first[line + across]
    if before == item:
        buckets.first[line + across] = buckets.following[item]
        return
    while buckets.following[before] != item:
        before = buckets.following[before]
    buckets.following[before] = buckets.following[item]


@inline_kernel
def gather(buckets: Buckets, kind: int, x: float, y: float, radius: float) -> int:
    """List the items of a kind within the radius in `found[kind]`, and count them."""
    line, left = _square(buckets.frame, kind, x - radius, y - radius)
    top, right = _square(buckets.frame, kind, x + radius, y + radius)
    count = 0
    while line <= top:
        for square in range(line + left, line + right + 1):
            item = buckets.first[square]
            while item >= 0:
                buckets.found[kind, count] = item
                count += squared(buckets.xy, item, x, y) <= radius * radius
                item = buckets.following[item]
        line += int(buckets.frame[kind, 3])
    return count
