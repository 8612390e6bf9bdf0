"""The paper's tour through cells: nearest neighbours, then its substitute step (Algorithm 2)."""

import math
from typing import NamedTuple

import numpy as np

from optdeploy.core import Floats, Ints, inner_kernel, lean_kernel
from optdeploy.geometry import apart, squared


class Routing(NamedTuple):
    centres: Floats  # of the cells
    half: Floats  # of their width and height
    depot: Floats
    precision: float
    legs: Floats = np.zeros((0, 0))  # round any walls, between the depot and the centres


@lean_kernel
def tour_through(route: Routing, order: Ints, stops: Floats) -> float:
    """Put the cells of `order` in visiting order, place a stop in each, and return the tour's length."""
    centres, half, depot, precision, legs = route
    x, y, node, length = depot[0], depot[1], 0, 0.0
    for index in range(len(order)):
        stops[index, 0], stops[index, 1] = centres[order[index], 0], centres[order[index], 1]
    for index in range(len(order)):
        nearest, least = index, np.inf
        for other in range(index, len(order)):
            away = legs[node, order[other] + 1] if len(legs) else squared(stops, other, x, y)
            if away <= least and (away < least or order[other] < order[nearest]):
                nearest, least = other, away
        x, y = stops[nearest, 0], stops[nearest, 1]
        order[index], order[nearest] = order[nearest], order[index]
        stops[nearest, 0], stops[nearest, 1] = stops[index, 0], stops[index, 1]
        stops[index, 0], stops[index, 1] = x, y
        node, length = order[index] + 1, length + least
    if len(legs):
        return length + legs[node, 0]
    return substitute(stops[: len(order)], half, depot, precision)


@lean_kernel
def substitute(stops: Floats, half: Floats, depot: Floats, precision: float) -> float:
    """Move each stop from its cell's centre to where the tour is shorter, and return the tour's length.

    Bisection finds how far towards the next stop the way from the previous one can aim and still cross
    the cell. The stop goes to the middle of that crossing.
    """
    x, y, length = depot[0], depot[1], 0.0
    for index in range(len(stops)):
        centre = stops[index, 0], stops[index, 1]
        onward = stops[index + 1] if index + 1 < len(stops) else depot
        new = centre
        if half[0] or half[1]:
            dx, dy = onward[0] - centre[0], onward[1] - centre[1]
            low, high, share, span = 0.0, 1.0, 1.0, math.sqrt(dx * dx + dy * dy)
            while share == 1 or (high - low) * span > precision:
                aim = centre[0] + share * dx - x, centre[1] + share * dy - y
                enters, leaves = _crossing((centre[0] - x, centre[1] - y), half, aim)
                if enters <= leaves:
                    low, new = share, (x + aim[0] * (enters + leaves) / 2, y + aim[1] * (enters + leaves) / 2)
                else:
                    high = share
                share = (low + high) / 2
                if share in (low, high):
                    break
        stops[index, 0], stops[index, 1] = new
        length += apart(stops, index, x, y)
        x, y = new
    return length + math.sqrt((depot[0] - x) ** 2 + (depot[1] - y) ** 2)


@inner_kernel
def _crossing(centre: tuple[float, float], half: Floats, aim: tuple[float, float]) -> tuple[float, float]:
    """The shares of the way from the origin to `aim` at which it enters and leaves the cell."""
    enters, leaves = 0.0, 1.0
    for axis in range(2):
        low, high = centre[axis] - half[axis], centre[axis] + half[axis]
        if aim[axis]:
            low, high = low / aim[axis], high / aim[axis]
            enters, leaves = max(enters, min(low, high)), min(leaves, max(low, high))
        elif not low <= 0 <= high:
            return 1.0, 0.0
    return enters, leaves
