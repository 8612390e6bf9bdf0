"""Orienteering as Tsiligirides, and Chao, Golden and Wasil wrote it.

The budget and the number of routes, then x, y and score of the start, the end and the other nodes.
"""

import numpy as np

from optdeploy.core import within
from optdeploy.problems.orienteering.parameters import MAX_NODES
from ..parts import Parts
from .text import Mismatch, Text

PROBLEM, TITLE = "orienteering", "Chao's layout of orienteering"


def resembles(text: Text) -> bool:
    first, *rest = text.head[:3] or [[]]
    is_header = len(first) == 2 and first[1] in ("1", "2", "3", "4") and first[0].replace(".", "").isdecimal()
    return is_header and [len(words) for words in rest] == [3, 3]


def read(text: Text) -> Parts:
    numbers, widths = text.numbers, text.widths
    if widths[0] != 2 or len(widths) < 3:
        raise Mismatch(
            0, "the file must begin with the budget and the number of routes, then a start and an end"
        )
    if numbers[1] != 1:
        raise Mismatch(0, f"only one route can be planned, not {numbers[1]:g}")
    if len(wrong := np.flatnonzero(widths[1:] != 3)):
        raise Mismatch(widths[: wrong[0] + 1].sum(), "a node's line holds x, y and a score")
    within(len(nodes := numbers[2:].reshape(-1, 3)), MAX_NODES, "nodes")
    return Parts(
        settings={"budget": float(numbers[0]), "end": 2, "metric": "EXACT_2D"},
        data={"scores": nodes[:, 2].copy(), "coordinates": nodes[:, :2].copy()},
        remarks=[f"was read as a route from node 1 to node 2 of at most {numbers[0]:g}, with true distances"],
    )
