"""The covering MILP; models/cover.md states it for citation.

    minimise Σ cost·x    subject to  Σ_j a_ij x_j ≥ need_i,  lower ≤ x ≤ upper,  x integer

With a budget it is Church and ReVelle's maximal covering model:

    maximise Σ weight·y  subject to  Σ_j a_ij x_j ≥ need_i y_i,  Σ cost·x ≤ budget,  y binary

With a quota it is partial covering: the least cost under the same rows and Σ weight·y ≥ quota.
Any of the three may have packing rows, least_k ≤ Σ_j u_kj x_j ≤ most_k.
"""

from typing import Any

from scipy import sparse

from optdeploy.core import Run
from optdeploy.exact import Builder
from .arrays import Cover


def cover_model(cover: Cover, run: Run | None = None, name: str = "cover") -> Any:
    build = Builder(name, run)
    x = build.variables("x", cover.shape[1], cover.lower, cover.upper)
    if packing := cover.packing:
        build.rows("packing", (packing.matrix, x), lower=packing.least, upper=packing.most)
    add_cover(build, cover, x)
    return build.model


def add_cover(build: Builder, cover: Cover, x: list[Any]) -> None:
    """Add the objective and all but the packing rows."""
    if cover.weight is None:
        build.rows("covered", (cover.by_rows, x), lower=cover.need)
    else:
        y = build.variables("y", cover.shape[0])
        build.rows("covered", (cover.by_rows, x), (sparse.diags_array(-cover.need), y), lower=0)
    if cover.quota is not None:
        build.rows("quota", (cover.weight, y), lower=cover.quota)
    if cover.weight is None or cover.budget is None:
        build.objective((cover.cost, x))
    else:
        build.rows("budget", (cover.cost, x), upper=cover.budget)
        build.objective((cover.weight, y), maximise=True)
