"""The parameters of orienteering, and the rules for its `data`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import Field

from optdeploy.core import Floats, InputError, Instance, NonNegative, Settings, unknown, within

MAX_NODES = 10_000  # the search holds every distance
DATA_KEYS = ("scores", "coordinates", "distances")
Metric = Literal["EUC_2D", "CEIL_2D", "ATT", "GEO", "EXPLICIT", "EXACT_2D"]
METRICS: tuple[str, ...] = get_args(Metric)


class Parameters(Settings):
    budget: NonNegative
    """the greatest length of the route (OPLib's COST_LIMIT)"""
    depot: Annotated[int, Field(ge=1)] = 1
    """the node at which the route starts"""
    end: Annotated[int, Field(ge=1)] | None = None
    """the node at which it ends, if that is not the depot"""
    metric: Metric = "EUC_2D"
    """the distance between two nodes: EXACT_2D is the true one, and the others are TSPLIB's rules"""

    @property
    def is_open(self) -> bool:
        return self.end not in (None, self.depot)

    @property
    def longest(self) -> float:
        """The budget with room for the rounding of a sum, which never lets a whole unit pass."""
        return self.budget + min(1e-12 * self.budget, 0.5)


def validate(instance: Instance[Parameters]) -> None:
    data, parameters = instance.data, instance.parameters
    needed = "distances" if parameters.metric == "EXPLICIT" else "coordinates"
    if "scores" not in data or needed not in data:
        raise InputError(
            f"orienteering needs a benchmark file, a table, or 'data' with 'scores' and {needed!r}"
        )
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
    for name, node in (("depot", parameters.depot), ("end", parameters.end or 1)):
        if node > count:
            raise InputError(f"the {name} is node {node}, but there are only {count} nodes")


def read_data(data: Mapping[str, Any]) -> Mapping[str, Any]:
    arrays = {}
    for key, values in data.items():
        if key not in DATA_KEYS:
            raise InputError("data: " + unknown("key", key, DATA_KEYS))
        try:
            arrays[key] = np.array(values, float)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"data: {key!r} must hold numbers, in rows of equal length") from None
    return arrays


def _check_range(rows: Floats, least: float, what: str) -> None:
    if len(wrong := np.argwhere(~((rows >= least) & (rows <= 1e12)))):
        node, column = wrong[0]
        raise InputError(
            f"node {node + 1}: its {what} must lie between {least:g} and 1e12, not {rows[node, column]:g}"
        )
