"""Distances between nodes by the rules of TSPLIB (Reinelt, 1991), whose rounding the known optima assume."""

import numpy as np

from optdeploy.core import Floats, Instance, Ints

PI, EARTH_RADIUS = 3.141592, 6378.388  # as TSPLIB fixes them


def node_distances(instance: Instance, tail: Ints, head: Ints) -> Floats:
    """From each `tail` to its `head`; the two broadcast. A node is no distance from itself."""
    metric = instance.parameters.metric
    if metric == "EXPLICIT":
        lengths = instance.data["distances"][tail, head]
    elif metric == "GEO":
        latitude, longitude = (PI * geo_degrees(instance.data["coordinates"]) / 180).T
        across = np.cos(longitude[tail] - longitude[head])
        apart, summed = np.cos(latitude[tail] - latitude[head]), np.cos(latitude[tail] + latitude[head])
        cosine = np.clip(0.5 * ((1 + across) * apart - (1 - across) * summed), -1, 1)
        lengths = np.floor(EARTH_RADIUS * np.arccos(cosine) + 1)
    else:
        x, y = instance.data["coordinates"].T
        squared = (x[tail] - x[head]) ** 2 + (y[tail] - y[head]) ** 2
        root = np.sqrt(squared / 10 if metric == "ATT" else squared)
        lengths = (
            root if metric == "EXACT_2D" else np.floor(root + 0.5) if metric == "EUC_2D" else np.ceil(root)
        )
    return np.where(tail == head, 0.0, lengths)


def geo_degrees(coordinates: Floats) -> Floats:
    """GEO coordinates are written as degrees.minutes."""
    degrees = np.trunc(coordinates)
    return degrees + 5 * (coordinates - degrees) / 3
