"""The covering MILP; models/cover.md states it for citation.

    minimise Σ cost·x    subject to  Σ_j a_ij x_j ≥ need_i,  lower ≤ x ≤ upper,  x whole

With a budget it is Church and ReVelle's maximal covering model:

    maximise Σ weight·y  subject to  Σ_j a_ij x_j ≥ need_i y_i,  Σ cost·x ≤ budget,  y binary
"""

from typing import Any

from scipy import sparse

from optdeploy.core import Instance, Run
from optdeploy.exact import Builder
from .arrays import Cover, covering_of


def cover_model(cover: Cover, run: Run | None = None) -> Any:
    rows, columns = cover.shape
    build = Builder("cover", run)
    x = build.variables("x", columns, cover.lower, cover.upper)
    if cover.weight is None or cover.budget is None:
        build.rows("covered", (cover.by_rows, x), lower=cover.need)
        build.objective((cover.cost, x))
    else:
        y = build.variables("y", rows)
        build.rows("covered", (cover.by_rows, x), (sparse.diags_array(-cover.need), y), lower=0)
        build.rows("budget", (cover.cost, x), upper=cover.budget)
        build.objective((cover.weight, y), maximise=True)
    return build.model


def stated_cover_model(instance: Instance) -> Any:
    return cover_model(covering_of(instance).cover)
