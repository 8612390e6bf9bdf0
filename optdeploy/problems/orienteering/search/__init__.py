"""Our heuristic: annealing on one route, and populations of routes that start from the LP's solutions."""

from .schedule import anneal, evolve, polish
from .walk import offer_greedy_walk

__all__ = ["anneal", "evolve", "offer_greedy_walk", "polish"]
