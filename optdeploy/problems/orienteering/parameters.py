"""The parameters of orienteering, and the rules for its `data`."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from optdeploy.core import Floats, InputError, Instance, NonNegative, Settings, listing, unknown, within

MAX_NODES = 10_000  # the search holds every distance
ENDS = ("depot", "end")
DATA_KEYS = ("scores", "coordinates", "distances", "ids")
Metric = Literal["EUC_2D", "CEIL_2D", "ATT", "GEO", "EXPLICIT", "EXACT_2D"]
METRICS: tuple[str, ...] = get_args(Metric)
# It may be an id until the nodes are read; `node_called` then validates it.
Node = Annotated[int, PlainValidator(lambda given: given), PlainSerializer(lambda given: given)]


class Parameters(Settings):
    budget: NonNegative
    """the greatest length of the route (OPLib's COST_LIMIT)"""
    depot: Node = 1
    """the node at which the route starts: its id or, without ids that are numbers, its number from 1"""
    end: Node | None = None
    """the node at which it ends, if that is not the depot"""
    metric: Metric = "EXACT_2D"
    """the distance between two nodes: EXACT_2D is the true one, and the others are TSPLIB's rules"""

    @property
    def is_open(self) -> bool:
        return self.end not in (None, self.depot)

    @property
    def longest(self) -> float:
        """The budget plus a tolerance for the rounding of a sum, which is always less than 1."""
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
    if "ids" in data and not len(data["ids"]) == len(set(data["ids"])) == count:
        raise InputError("'ids' must list a different name for each node")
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
        if key == "ids":
            if not isinstance(values, list | tuple | np.ndarray):
                raise InputError("data: 'ids' must be a list")
            arrays[key] = np.array(list(map(str, values)), object)
            continue
        try:
            arrays[key] = np.array(values, float)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"data: {key!r} must hold numbers, in rows of equal length") from None
    return arrays


class NodeNumber(int):
    """A node's place in the list, whatever the ids are."""


def node_called(given: Any, ids: Sequence[str], key: str) -> int:
    """The number of the node with this id. A number that no id could be meant by counts the nodes."""
    name = str(int(given) if isinstance(given, float) and given.is_integer() else given)
    ids = () if isinstance(given, NodeNumber) else ids
    if name in ids:
        return ids.index(name) + 1
    if not re.fullmatch(r"0*[1-9]\d{0,8}", name) or any(each.isdecimal() for each in ids):
        known = f"ids {listing(ids)}" if ids else "numbers from 1"
        raise InputError(f"parameter {key!r}: no node has the id {name!r:.40}; they have the {known}")
    for number, each in enumerate(ids, 1):
        if number != int(name) and re.fullmatch(rf"\D+0*{name}", each):
            both = f"{name} may mean row {name} or the id {each!r}"
            raise InputError(f"parameter {key!r}: {both}; give the id, as in --set {key}={each}")
    return int(name)


def _check_range(rows: Floats, least: float, what: str) -> None:
    if len(wrong := np.argwhere(~((rows >= least) & (rows <= 1e12)))):
        node, column = wrong[0]
        raise InputError(
            f"node {node + 1}: its {what} must lie between {least:g} and 1e12, not {rows[node, column]:g}"
        )
