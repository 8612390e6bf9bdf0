"""Sparse covering problems: their arrays, model, bounds and searches, and the papers' methods."""

from .arrays import SHORTFALL, Cover, Covering, CoveringProblem, Incidence, column_maxima
from .greedy import greedy_cover, pruned
from .model import add_cover, cover_model
from .packing import Load, Packing, has_capacity, is_spare, shift_load
from .proof.relaxation import Relaxation, least_cost, lp_bound, most_weight
from .published import GREEDY, MCBA, METAHEURISTICS
from .starts import repaired, standing_in
