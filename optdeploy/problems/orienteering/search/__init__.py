"""Our heuristic: annealing on one route, and populations of routes that start from the LP's solutions."""

from .annealing import Annealer
from .schedule import anneal, evolve
