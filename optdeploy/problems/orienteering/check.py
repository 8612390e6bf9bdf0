"""Judges a route by its length and its nodes' scores."""

import numpy as np

from optdeploy.core import Instance, Ints, Score, Solution, Violation, indices, items
from optdeploy.geometry.tsplib import node_distances
from .parameters import Parameters


def check_solution(instance: Instance[Parameters], solution: Solution) -> Score:
    route, parameters = checked_route(instance, solution), instance.parameters
    legs = node_distances(instance, route, np.roll(route, -1))
    length = float(legs[: -1 if parameters.is_open else None].sum())
    metrics = {"nodes": len(route), "length": length}
    if length > parameters.longest:
        fault = f"the route is {length:.15g} long, more than the budget of {parameters.budget:.15g}"
        raise Violation(fault, **metrics)
    return Score(float(instance.data["scores"][route].sum()), metrics)


def checked_route(instance: Instance[Parameters], solution: Solution) -> Ints:
    """Its nodes, if it keeps every rule but the budget."""
    route, parameters = visited(instance, solution), instance.parameters
    if not len(route) or route[0] + 1 != parameters.depot:
        raise Violation(f"the route must start at the depot, node {parameters.depot}")
    if parameters.is_open and route[-1] + 1 != parameters.end:
        raise Violation(f"the route must end at node {parameters.end}")
    if (times := np.bincount(route)).max() > 1:
        raise Violation(f"the route lists node {times.argmax() + 1} more than once")
    return route


def visited(instance: Instance, solution: Solution) -> Ints:
    """The route's nodes, from 0."""
    return indices(items(solution, "route"), 1, len(instance.data["scores"]), "node") - 1
