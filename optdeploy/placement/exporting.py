"""The Pyomo model that `export` writes."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core import Instance, NotApplicable, Run, ScaledBudget
from optdeploy.cover import Cover, cover_model
from optdeploy.exact import Builder
from optdeploy.geometry import rows_of
from .candidates import covering, has_exact_candidates
from .coefficients import Coefficients, of_each_type
from .conflicts import require_usable_columns
from .domain import Domain
from .model import MOST_COPIES, Model, model_of
from .proof import relaxation_of, strengthen
from .proof.first import most_devices, most_service
from .properties import BINARY, has
from .thresholds import longest_reach

FAIRNESS_PRECISION = 0.2  # of the cells, as a share of the distance over which the power changes
CELLS_ACROSS = 32  # the area, for the aim reach, whose model has a variable for each cell and point


def stated_milp(instance: Instance) -> Any:
    """The additive one has cuts. In the plane it is on cells, unless some candidates hold an optimum."""
    model = model_of(instance)
    if instance.points.regions:
        raise NotApplicable(
            "no finite model is exact for all the positions of a region; for one on a sample of the area, "
            "give --set regions=null --set lattice=STEP"
        )
    if model.packing_rows and (listed := model.bounding_spots()) is not None and not model.threshold:
        require_usable_columns(model, model.coefficients_on(listed))
    if model.threshold:
        return _fairness(model) if model.threshold == "fairness" else _least_reach(model)
    if len(model.rows) and not (has(instance, BINARY) and has_exact_candidates(instance)):
        strengthen(relaxation := relaxation_of(model, run := Run(instance)), run)
        return relaxation.milp(run)
    if (found := covering(model)).real is None:
        return cover_model(found.cover)
    raise NotApplicable("no finite model of this area was found to be exact; give --sites or --set grid=STEP")


def _fairness(model: Model) -> Any:
    """Maximise t such that every point gets t times its demand."""
    most = most_service(model)
    scaled = replace(model, demand=(2 * most or 1) * model.demand)  # a point that has so much needs no row
    is_coarse = partial(scaled.is_coarse, precision=FAIRNESS_PRECISION)
    if (domain := model.bounding_spots()) is None:
        domain = Domain.of_plane(model.instance, scaled.targets, is_coarse)
    found, rows = scaled.coefficients_on(domain), scaled.rows
    build, x = _within_limits(model, found, "fairness", np.inf)
    t = build.variables("t", 1, 0, most, integer=False)
    service = sparse.diags_array(1 / model.demand[rows]) @ found.matrix()
    service.data = np.minimum(service.data, most)  # no more is of use, and solvers misjudge huge entries
    installed = model.from_installed[rows] / model.demand[rows]
    build.rows("served", (service, x), (-np.ones((len(rows), 1)), t), lower=-installed)
    build.objective((1, t), maximise=True)
    return build.model


def _least_reach(model: Model) -> Any:
    """The p-centre problem. A point has a row of assignments for each device that it needs."""
    problem: Any = model.instance.definition
    if model.reach.device.is_smooth:
        raise NotApplicable(
            "under a smooth pattern the aim reach has no finite model; export one reach at a time"
        )
    reach = model.reach.changed(reach=longest_reach(model))
    fixed = model_of(problem.at_level(model.instance, reach.radius))
    fixed = replace(fixed, reach=reach, types=[reach] * len(fixed.types))
    # Without installed devices, all points are targets.
    everyone = replace(fixed, instance=replace(fixed.instance, installed=None))
    if (domain := model.bounding_spots()) is None:
        side = np.ptp(np.reshape(model.instance.area, (2, 2)), axis=0).max() / CELLS_ACROSS
        domain = Domain.of_plane(fixed.instance, fixed.reach, lambda cells: cells.sides > side)
    found = everyone.coefficients_on(domain)
    build, x = _within_limits(model, found, "centres", model.demand.max())
    point, column, distance = found.pairs[:3]
    if installed := fixed.installed:
        given = of_each_type(fixed.reaches, installed).pairs
        point, column = np.r_[point, given.point], np.r_[column, len(x) + given.spot]
        distance, x = np.r_[distance, given.distance], x + build.variables("installed", len(installed), 1, 1)
    copies = model.demand.astype(np.int64)
    pair = rows_of(copies[point])
    row = (copies.cumsum() - copies)[point[pair]] + np.arange(len(pair)) - np.searchsorted(pair, pair)
    each, shape = np.arange(len(pair)), (copies.sum(), len(pair))
    y = build.variables("y", len(pair))
    longest = build.variables("reach", 1, 0, distance.max(initial=0), integer=False)
    build.rows("assigned", (sparse.csr_array((np.ones(len(pair)), (row, each)), shape), y), lower=1, upper=1)
    of_pairs = sparse.csr_array((np.ones(len(pair)), (pair, each)), (len(point), len(pair)))
    build.rows("open", (of_pairs, y), (-sparse.eye_array(len(x), format="csr")[column], x), upper=0)
    lengths = sparse.csr_array((distance[pair], (row, each)), shape)
    build.rows("within", (lengths, y), (-np.ones((shape[0], 1)), longest), upper=0)
    build.objective((1, longest))
    return build.model


def _within_limits(model: Model, found: Coefficients, name: str, useful: float) -> tuple[Builder, list[Any]]:
    """The devices, with the budget's and the packing rows. No column has use for more than so many."""
    spots = found.columns.spots
    limit = np.minimum(spots.limit, min(most_devices(model), MOST_COPIES))
    upper = np.maximum(np.minimum(limit, useful), spots.fixed).astype(np.int64)
    cover = Cover(sparse.csc_array((0, len(spots))), spots.cost, np.zeros(0), spots.fixed, upper)
    cover = cover.with_packing(model.packing(found.columns), limit)
    build = Builder(name if found.columns.is_listed else f"{name}_on_cells")
    x = build.variables("x", len(spots), cover.lower, cover.upper)
    if packing := cover.packing:
        build.rows("packing", (packing.matrix, x), lower=packing.least, upper=packing.most)
    cost, budget = ScaledBudget.of(spots.cost, model.budget or 0)[:2]
    build.rows("budget", (cost, x), upper=budget)
    return build, x
