"""Turns an LP's fractions of chargers into an integer number of them, from which a search can start."""

import numpy as np

from optdeploy.core import Floats
from optdeploy.geometry import distances


def rounded_chargers(xy: Floats, fractions: Floats, radius: float) -> Floats:
    """Each stands where the most is left within `radius`, and uses up the nearest fractions that sum to 1."""
    apart, left, found = distances(xy[:, None], xy), fractions.copy(), [np.zeros((0, 2))]
    closeness = np.maximum(1 - apart / radius, 0)
    for _ in range(round(fractions.sum())):
        order = apart[centre := (closeness @ left).argmax()].argsort()
        taken = np.zeros(len(left))
        taken[order] = np.diff(np.minimum(left[order].cumsum(), 1), prepend=0)
        weights, left = taken * closeness[centre] + 1e-9 * (apart[centre] == 0), left - taken
        found.append(weights @ xy / weights.sum())
    return np.vstack(found)
