"""The placement engine. docs/architecture.md says how its pieces fit together.

A problem states a `Model`. A `Domain` says where devices may stand, `coefficients` what each of its cells
gives the points, and `refine` splits the cells that a bound uses.
"""

from .candidates import candidates_in_reach, covering
from .coarse_to_fine import Steps, bound_by_cells, coarse_to_fine
from .coefficients import Coefficients, coefficients
from .constraints import Constraint
from .diagnosis import diagnose
from .domain import Domain, refine
from .exporting import solution_of, stated_milp, stated_on
from .feasible_positions import feasible_positions, serving_positions
from .infeasibility import require_a_way_in, require_devices_in_reach
from .methods import METHODS
from .model import Model, model_of
from .problem import ModelledProblem, PlacementProblem, checked_area, default_area, height_column
from .proof.binary import fewest_devices
from .properties import BINARY, FULL_COVER, MONOTONE, NEARER_IS_BETTER, has, needs
from .starts import located
from .thinning import can_list_candidates, on_enough_points, on_enough_spots
