"""Steers the walk on a large network by the prices of the assignment model."""

import math
from collections import deque
from itertools import cycle

import numpy as np

from optdeploy.core import Ints, Run
from ..arrays import Network
from ..assignment import Assignment

MANY_DEVICES = 150  # with fewer, the walk does well on all spots
PRICING_STEPS, PRICING_SHARE = 500, 0.3  # and of the time left, so that most of it stays for the walk
WIDTHS = (0.03, 0.06, 0.03, 0.12, 0.05, math.inf)  # reduced costs per cost, which the starts take in turn
LEAST_WEIGHT, MOST_WEIGHT = 0.5, 100  # of a device's shortfall, where the median price of a watt adds 1


class Cores:
    """A core holds the spots of low reduced cost, those in use, and the best in reach of each device."""

    def __init__(self, network: Network, run: Run) -> None:
        assignment, needy = Assignment(network), network.need > 0
        deque(assignment.ascend(PRICING_STEPS, run.limited(share=PRICING_SHARE)), maxlen=0)
        self._reduced = np.maximum(assignment.reduced_cost, 0) / np.maximum(network.spots.cost, 1e-30)
        self._widths, pairs = cycle(WIDTHS), network.reach()
        order = np.lexsort((self._reduced[pairs.spot], pairs.point))
        self._reduced[pairs.spot[order[np.unique(pairs.point[order], return_index=True)[1]]]] = 0
        per_watt = np.divide(assignment.prices, network.need, out=np.zeros(network.devices), where=needy)
        self.weight = np.minimum(LEAST_WEIGHT + per_watt / (np.median(per_watt[needy]) or 1), MOST_WEIGHT)

    @classmethod
    def of(cls, network: Network, run: Run) -> "Cores | None":
        return cls(network, run) if (network.need > 0).sum() > MANY_DEVICES else None

    def next(self, counts: Ints) -> Ints:
        return np.flatnonzero((self._reduced <= next(self._widths)) | (counts > 0))
