"""Our heuristic: annealing on one route, and populations of routes that start from the LP's solutions."""

from .schedule import anneal, evolve

__all__ = ["anneal", "evolve"]
