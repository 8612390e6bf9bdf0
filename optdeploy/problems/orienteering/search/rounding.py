"""Turns a solution of the LP into a cycle, for the search to start from."""

import numpy as np

from optdeploy.core import Bools, Floats, Ints, kernel, randint, uniform
from optdeploy.routing import Support
from ..arrays import Fractional, Nodes

MOST_SKIPPED = 0.3  # the chance to pass over a near node at no fidelity, so that the routes differ


def rounded(nodes: Nodes, guide: Fractional, threshold: float, fidelity: float, stream: Ints) -> Ints:
    """The nodes visited more than `threshold`. A step follows the LP's edges with the chance `fidelity`."""
    wanted = guide.visit > threshold
    wanted[0] = True
    return _walk(nodes.matrix, nodes.near, guide.support, wanted, fidelity, stream)


@kernel
def _walk(matrix: Floats, near: Ints, support: Support, left: Bools, fidelity: float, stream: Ints) -> Ints:
    members: Ints = np.flatnonzero(left)
    cycle, node = np.zeros(len(members), np.int64), members[randint(stream, len(members))]
    for index in range(len(cycle)):
        cycle[index], left[node] = node, False
        following, total = -1, 0.0
        if uniform(stream) < fidelity:
            for arc in range(support.start[node], support.start[node + 1]):
                if left[support.to[arc]]:
                    total += support.use[arc] ** 2
                    if uniform(stream) * total <= support.use[arc] ** 2:
                        following = support.to[arc]
        for other in near[node]:
            if following < 0 and left[other] and uniform(stream) < 1 - MOST_SKIPPED * (1 - fidelity):
                following = other
        if following < 0:
            for other in members:
                if left[other] and (following < 0 or matrix[node, other] < matrix[node, following]):
                    following = other
        node = following
    return cycle
