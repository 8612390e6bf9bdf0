"""What users derive their own problems from: `Problem` for a new one, and `Rule` for one of ours and a rule."""

from .candidates import Candidates
from .definition import Position, UserDefined, defined_here
from .problem import Problem
from .rule import Rule
