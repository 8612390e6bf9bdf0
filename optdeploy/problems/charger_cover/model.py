"""The MILP of summed power, which models/additive.md states. The range model's is in cover/model.py.

minimise Σ cost·x    subject to  Σ_j share_ij x_j ≥ 1 for each point and each cut,  0 ≤ x ≤ upper,  x whole
"""

from typing import Any

from optdeploy.core import Run
from optdeploy.exact import Builder, Program


def power_model(name: str, program: Program, points: int, sunk: float, run: Run) -> Any:
    """`x` counts the chargers that are added; `fixed` is 1, and brings in the `sunk` cost of the others."""
    build = Builder(name, run)
    x = build.variables("x", len(program.cost), 0, program.upper)
    build.rows("powered", (program.matrix[:points], x), lower=1)
    build.rows("cut", (program.matrix[points:], x), lower=1)
    fixed = build.variables("fixed", 1, 1, 1) if sunk or not x else []
    build.objective((program.cost, x), (sunk, fixed))
    return build.model
