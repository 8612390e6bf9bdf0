"""Bounds for rows of shares, which each device meets in part. models/splits.md has the argument."""

from .relaxation import SplitRelaxation as SplitRelaxation
from .rounds import tighten as tighten
from .tree import Tree as Tree
