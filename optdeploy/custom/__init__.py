"""Users' own problems: `Problem` is the base of a new one, and `Rule` adds to one of ours."""

from .candidates import Candidates
from .definition import Position, UserDefined, defined_here
from .problem import Problem
from .rule import Rule
