from .duality import FLOAT_ERROR as FLOAT_ERROR, dual_bound as dual_bound
from .export import MODEL_SUFFIXES as MODEL_SUFFIXES, write_model as write_model
from .first_order import Iterate as Iterate, Program as Program, descend as descend
from .first_order import epoch_length as epoch_length, epochs as epochs
from .form import Circuit as Circuit, Outcome as Outcome
from .modelling import (
    Builder as Builder,
    Compiled as Compiled,
    counts_of as counts_of,
    values_of as values_of,
)
from .simplex import Simplex as Simplex
from .solve import REAL_GAP as REAL_GAP, prepare as prepare, solve_lp as solve_lp, solve_milp as solve_milp
