"""Bounds on the score: our own branch and cut, or the model in a solver that the user names."""

from .solver import solve_model
from .tree import Tree
