"""A first route, which needs no table of distances."""

import numpy as np

from optdeploy.core import Instance, Run
from optdeploy.geometry import node_distances

FEWEST_STEPS = 100  # are taken even after the time is up, so that the shortest run has a route worth having


def offer_greedy_walk(instance: Instance, run: Run) -> None:
    """Go on to the node with the best score for its distance, among those that leave enough to finish."""
    parameters, scores = instance.parameters, instance.data["scores"]
    route, last = [parameters.depot - 1], (parameters.end if parameters.is_open else parameters.depot) - 1
    left, spare = np.setdiff1d(np.flatnonzero(scores > 0), [route[0], last]), parameters.budget
    home = node_distances(instance, left, np.array(last))
    while len(left) and (len(route) <= FEWEST_STEPS or not run.stopped):
        legs = node_distances(instance, np.array(route[-1]), left)
        if not (possible := legs + home <= spare).any():
            break
        best = np.where(possible, legs / scores[left], np.inf).argmin()
        route.append(int(left[best]))
        spare, possible[best] = spare - legs[best], False
        left, home = left[possible], home[possible]
    run.offer({"route": [node + 1 for node in route + [last] * parameters.is_open]})
