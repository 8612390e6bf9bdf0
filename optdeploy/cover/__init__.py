"""The sparse covering engine, in the rooms that a problem has. Knows no geometry."""

from optdeploy.cover.arrays import SHORTFALL, Cover, Covering, CoveringProblem, Incidence, column_maxima
from optdeploy.cover.greedy import greedy_cover, pruned
from optdeploy.cover.model import stated_cover_model
from optdeploy.cover.proof.relaxation import least_cost, most_weight
from optdeploy.cover.published import GREEDY, MCBA, METAHEURISTICS
