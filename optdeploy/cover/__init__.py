"""The sparse covering engine, in the rooms that a problem has. Only its coarse stages know of places."""

from .arrays import SHORTFALL, Cover, Covering, CoveringProblem, Incidence, Room, column_maxima
from .coarse_to_fine import RangeRule, coarse_to_fine
from .greedy import greedy_cover, pruned
from .model import stated_cover_model
from .proof import solve_in_room
from .proof.cells import Goal
from .proof.relaxation import least_cost, most_weight
from .published import GREEDY, MCBA, METAHEURISTICS
