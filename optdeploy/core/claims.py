"""Holds what a result claims against the checked value of its own solution."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .instance import Instance
from .record import OPTIMAL_GAP, ROUNDING, meets

UNDER_HALF = 0.49  # a claim that is this near an integer objective rounds to it


def false_claim(instance: Instance, claims: Mapping[str, Any], objective: float) -> str:
    """What is wrong with the stated objective, bound or status, if anything."""
    stated, bound, status = claims.get("objective"), claims.get("bound"), claims.get("status")
    sign = -1 if instance.definition.maximises(instance) else 1
    integral = instance.definition.integral(instance)
    if not all(
        value is None or (isinstance(value, int | float | np.number) and -1e300 < value < 1e300)
        for value in (stated, bound)
    ):
        return "the objective and the bound must be numbers"
    # Other code prints few digits, or a solver's 13.0000001. Neither may hide a full unit or a real gap.
    slack = min(
        ROUNDING * max(1, abs(objective)), UNDER_HALF if integral else OPTIMAL_GAP * abs(objective) or np.inf
    )
    if bound is not None and abs(bound - objective) <= slack:
        bound = objective
    if stated is not None and not abs(stated - objective) <= slack:
        return f"the result states the objective {stated:.16g}, but the solution is worth {objective:.16g}"
    if bound is not None and sign * (bound - objective) > 0:
        return f"the solution, worth {objective:.16g}, refutes the stated bound {bound:.16g}"
    if status == "infeasible":
        return "the result says infeasible, but its solution is feasible"
    if status == "optimal" and not meets(objective, bound, sign, integral):
        return "the result says optimal, but states no bound that meets the objective"
    return ""
