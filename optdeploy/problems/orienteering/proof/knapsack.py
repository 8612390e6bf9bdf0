"""The bound that needs no time, for runs that end before the LP has a better one."""

import numpy as np

from ..arrays import Nodes


def knapsack_bound(nodes: Nodes) -> float:
    """A visit uses up at least half of the node's two shortest edges, the depot's counting twice."""
    if len(nodes.scores) < 3:
        return float(nodes.scores.sum())
    shortest = np.take_along_axis(nodes.matrix, nodes.near[:, :2], 1)
    size = np.minimum(shortest.mean(axis=1), nodes.matrix[0])[1:]
    order = np.argsort(size / np.maximum(nodes.scores[1:], 1e-100), kind="stable")
    filled, collected = np.cumsum(np.r_[0, size[order]]), np.cumsum(nodes.scores[np.r_[0, order + 1]])
    return float(np.interp(nodes.budget + 1e-9 * filled[-1], filled, collected))
