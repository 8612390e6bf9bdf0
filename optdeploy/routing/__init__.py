"""Closed routes through some of the nodes: the model, its cuts, and the moves that searches make."""

from optdeploy.routing.cuts import connection_for, solve_route
from optdeploy.routing.model import MAX_MODEL_NODES, Connection, Graph, add_route, check_model_size
from optdeploy.routing.moves import (
    Route,
    beside,
    cheapest_insertion,
    detour,
    distance,
    from_depot,
    insert,
    keep,
    remove,
    restore,
    saving,
    shorten,
)
