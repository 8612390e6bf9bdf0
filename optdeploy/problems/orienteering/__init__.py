"""Orienteering: the closed route from a depot, within a length budget, that collects the most score."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import Field

from optdeploy.core.errors import InputError, Violation, unknown
from optdeploy.core.instance import Instance
from optdeploy.core.limits import within
from optdeploy.core.method import Method
from optdeploy.core.problem import Problem, Score, is_whole
from optdeploy.core.settings import NonNegative, Settings
from optdeploy.core.solution import indices, items
from optdeploy.core.types import Floats, Ints, Solution
from optdeploy.problems.orienteering.metrics import distances

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_NODES = 10_000  # the search holds every distance
DATA_KEYS = ("scores", "coordinates", "distances")


class Parameters(Settings):
    budget: NonNegative
    """the greatest length of the route (OPLib's COST_LIMIT)"""
    depot: Annotated[int, Field(ge=1)] = 1
    """the node at which the route starts and ends"""
    metric: Literal["EUC_2D", "CEIL_2D", "ATT", "GEO", "EXPLICIT"] = "EUC_2D"
    """TSPLIB's rule for the distance between two nodes"""

    @property
    def longest(self) -> float:
        """The budget with room for the rounding of a sum, which never lets a whole unit pass."""
        return self.budget + min(1e-12 * self.budget, 0.5)


class Orienteering(Problem):
    """`data` holds `scores`, and `coordinates` or a square matrix of `distances`, or both."""

    name = "orienteering"
    summary = "The closed route of limited length that collects the most score"
    Parameters = Parameters
    geometric = False
    methods = tuple(Method(name, f"{__name__}.methods:{name}") for name in ("auto", "exact", "search"))

    def check(self, instance: Instance, solution: Solution) -> Score:
        route, parameters = visited(instance, solution), instance.parameters
        if not len(route) or route[0] + 1 != parameters.depot:
            raise Violation(f"the route must start at the depot, node {parameters.depot}")
        if (times := np.bincount(route)).max() > 1:
            raise Violation(f"the route lists node {times.argmax() + 1} more than once")
        length = float(distances(instance, route, np.roll(route, -1)).sum())
        metrics = {"nodes": len(route), "length": length}
        if length > parameters.longest:
            raise Violation(
                f"the route is {length:.15g} long, more than the budget of {parameters.budget:.15g}",
                **metrics,
            )
        return Score(float(instance.data["scores"][route].sum()), metrics)

    def model(self, instance: Instance) -> Any:
        from optdeploy.problems.orienteering.model import complete_model

        return complete_model(instance)

    def draw(self, instance: Instance, solution: Solution | None, figure: "Figure") -> None:
        from optdeploy.problems.orienteering.draw import draw

        draw(instance, solution, figure)

    def validate(self, instance: Instance) -> None:
        data, parameters = instance.data, instance.parameters
        needed = "distances" if parameters.metric == "EXPLICIT" else "coordinates"
        if "scores" not in data or needed not in data:
            raise InputError(f"orienteering needs an OPLib file, or 'data' with 'scores' and {needed!r}")
        if needed != "distances" and "distances" in data:
            raise InputError("listed distances need metric = 'EXPLICIT'")
        if data["scores"].ndim != 1 or not (count := len(data["scores"])):
            raise InputError("'scores' must list one number for each node")
        within(count, MAX_NODES, "nodes")
        for key, width, least in (("coordinates", 2, -1e12), ("distances", count, 0)):
            if key in data:
                if data[key].shape != (count, width):
                    raise InputError(f"{key!r} must have {count} rows, one for each node, of {width} numbers")
                _check_range(data[key], least, key)
        _check_range(data["scores"][:, None], 0, "score")
        if "distances" in data and len(uneven := np.argwhere(data["distances"] != data["distances"].T)):
            first, second = uneven[0] + 1
            raise InputError(f"the distance from node {first} to node {second} differs from the way back")
        if parameters.depot > count:
            raise InputError(f"the depot is node {parameters.depot}, but there are only {count} nodes")

    def read_data(self, data: Mapping[str, Any]) -> Mapping[str, Any]:
        arrays = {}
        for key, values in data.items():
            if key not in DATA_KEYS:
                raise InputError("data: " + unknown("key", key, DATA_KEYS))
            try:
                arrays[key] = np.array(values, float)
            except (TypeError, ValueError, OverflowError):
                raise InputError(f"data: {key!r} must hold numbers, in rows of equal length") from None
        return arrays

    def maximises(self, instance: Instance) -> bool:
        return True

    def integral(self, instance: Instance) -> bool:
        return is_whole(instance.data["scores"])

    def unit(self, instance: Instance) -> str:
        return "score"

    def describe(self, instance: Instance) -> str:
        return f"{len(instance.data['scores']):,} nodes"


def visited(instance: Instance, solution: Solution) -> Ints:
    """The route's nodes, from 0."""
    return indices(items(solution, "route"), 1, len(instance.data["scores"]), "node") - 1


def _check_range(rows: Floats, least: float, what: str) -> None:
    if len(wrong := np.argwhere(~((rows >= least) & (rows <= 1e12)))):
        node, column = wrong[0]
        raise InputError(
            f"node {node + 1}: its {what} must lie between {least:g} and 1e12, not {rows[node, column]:g}"
        )


PROBLEM = Orienteering()
