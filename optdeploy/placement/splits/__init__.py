"""Split cuts and branch and cut, for covering rows with fractional entries. See models/splits.md."""

from .relaxation import SplitRelaxation as SplitRelaxation
from .rounds import tighten as tighten
from .tree import Tree as Tree
