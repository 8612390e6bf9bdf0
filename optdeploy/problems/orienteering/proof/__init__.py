"""Bounds on the score: a knapsack's at once, then branch and cut, or the model in a solver that is named."""

from .knapsack import knapsack_bound
from .solver import solve_model
from .tree import Tree

__all__ = ["Tree", "knapsack_bound", "solve_model"]
