"""Closed routes through some of the nodes: the model, its cuts, and the moves that searches make."""

from .cuts import connection_for, solve_route
from .model import MAX_MODEL_NODES, Connection, Graph, add_route, check_model_size, index_route
from .moves import Route, cheapest_insertion, distance, insert, keep, remove, restore, shorten
from .separation import Support, violated_set_around, violated_sets, odd_sets, support_of
