"""The Pyomo model that `formulate` returns. Users add rows to it, so it keeps every plan on its domain."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core import Instance, NotApplicable, Run, ScaledBudget, Solution
from optdeploy.cover import add_cover
from optdeploy.exact import Builder
from optdeploy.geometry import Spots, rows_of, stands_anywhere
from optdeploy.geometry.spots import Coarse
from .candidates import exact_spots, has_exact_candidates
from .coefficients import Coefficients, of_each_type
from .conflicts import require_usable_columns
from .domain import Domain
from .model import Model, model_of
from .proof.first import most_service
from .thresholds import longest_reach
from .variables import add_devices, chosen_columns, every_column

# Of the cells, as shares of the distance over which the power changes.
CELL_PRECISION, FAIRNESS_PRECISION = 0.5, 0.2
CELLS_ACROSS = 32  # the area, for the aim reach, whose model has a variable for each cell and point

ON_CANDIDATES = (
    "Its sites are candidates in the plane, which assume that a {device} is never worse for reaching more "
    "points. With a constraint of yours the optimum may be lost and the bound need not hold; give sites or "
    "a grid."
)
ON_CELLS = (
    "It is a relaxation on cells: each site is a rectangle near the points, credited with the most that a "
    "{device} anywhere in it gives. So its optimum is only a bound, which need not hold with a constraint of "
    "yours, and its solution may fail the checker; give sites or a grid."
)
ON_HEADING_RANGES = (
    "It is a relaxation, since each heading stands for a range of them and is credited with the best. So its "
    "optimum is a bound, and its solution may fail the checker."
)


def stated_milp(instance: Instance) -> Any:
    """In the plane it is on cells, unless some candidates hold an optimum."""
    model = model_of(instance)
    domain = stated_domain(model)
    is_sample = isinstance(instance, Coarse)  # that it holds no plan says nothing of the instance
    if model.packing_rows and not (stands_anywhere(instance) or is_sample or model.threshold):
        require_usable_columns(model, model.coefficients_on(domain))
    return stated_on(model, domain)


def solution_of(instance: Instance, model: Any) -> Solution:
    """For a model from `stated_on`. A cell's devices stand at its centre."""
    return model_of(instance).solution(*chosen_columns(model))


def stated_domain(model: Model) -> Domain:
    instance = model.instance
    if instance.points.regions:
        raise NotApplicable(
            "no finite model is exact for all the positions of a region; for one on a sample of the area, "
            "give --set regions=null --set lattice=STEP"
        )
    if (listed := model.bounding_spots()) is not None:
        return listed
    if model.threshold == "least reach":
        side = np.ptp(np.reshape(instance.area, (2, 2)), axis=0).max() / CELLS_ACROSS
        longest = _at_longest_reach(model)
        return Domain.of_plane(longest.instance, longest.reach, lambda cells: cells.sides > side)
    if model.threshold:
        scaled = _at_most_service(model)
        return Domain.of_plane(
            instance, scaled.targets, partial(scaled.is_coarse, precision=FAIRNESS_PRECISION)
        )
    if not len(model.rows):
        return Domain.of_spots(model.reach.ground, Spots.at(np.zeros((0, 2))))
    if not has_exact_candidates(instance):
        cells = Domain.of_plane(instance, model.targets, partial(model.is_coarse, precision=CELL_PRECISION))
        return cells.pieces()[0] if model.reach.device.law else cells
    if (spots := exact_spots(model, Run(instance))) is None:
        raise NotApplicable(
            "no finite model of this area was found to be exact; give --sites or --set grid=STEP"
        )
    return Domain.of_spots(model.reach.ground, spots)


def stated_on(model: Model, domain: Domain, run: Run | None = None) -> Any:
    """With `sites`, `position` and x in the domain's order. On cells it holds every plan, by cell."""
    if model.has_heading_ranges and domain.spots.heading is None:
        domain = replace(domain, is_listed=False)
    name, add, aim = _aim(model)
    build = Builder(f"{name}_on_cells" if domain.places.have_size else name, run)
    add(build, model, domain, run)
    describe(build, model, domain, f"{aim}, where x[site] counts the {model.devices} at a site.")
    return build.model


def describe(build: Builder, model: Model, domain: Domain, summary: str) -> None:
    """Add to the summary what keeps the model from being exact, if anything does."""
    caveat = ""
    if domain.places.have_size or (not domain.is_listed and stands_anywhere(model.instance)):
        caveat = ON_CELLS
    elif not domain.is_listed:
        caveat = ON_HEADING_RANGES
    elif stands_anywhere(model.instance):
        caveat = ON_CANDIDATES
    build.describe(f"{summary} {caveat.format(device=model.reach.device.name)}".strip(), is_exact=not caveat)


def _aim(model: Model) -> tuple[str, Any, str]:
    """The model's name, what adds its rows, and its objective in words."""
    if model.threshold == "fairness":
        return "fairness", _add_fairness, "The largest multiple t of its demand that every point gets"
    if model.threshold:
        return "centres", _add_least_reach, "The shortest reach that serves every point within the budget"
    name = "additive" if model.reach.device.law else "cover"
    if model.budget is not None:
        return (
            name,
            _add_utility if model.is_gradual else _add_cover,
            "The most weight served within the budget",
        )
    wanted = "every point" if model.share is None else "a share of the weight"
    return name, _add_cover, f"The least cost of serving {wanted}"


def _add_cover(build: Builder, model: Model, domain: Domain, run: Run | None) -> None:
    found, ids = every_column(model, domain, run), model.instance.points.ids
    x = add_devices(build, model, domain, found).variables
    cover = model.cover(found.columns, model.entries(found), ())
    build.index(ids if cover.weight is not None else [ids[row] for row in model.rows], "covered", "y")
    add_cover(build, cover, x)


def _add_utility(build: Builder, model: Model, domain: Domain, run: Run | None) -> None:
    """y is the part of its demand that a point gets."""
    found, ids = every_column(model, domain, run), model.instance.points.ids
    build.index(ids, "covered", "y")
    x, y = _within_budget(build, model, domain, found), build.variables("y", len(ids), integer=False)
    lacking = np.divide(model.need, model.demand, out=np.zeros(len(ids)), where=model.demand > 0)
    shares = sparse.diags_array(lacking, format="csc")[:, model.rows] @ model.entries(found)
    build.rows("covered", (shares, x), (-sparse.eye_array(len(y)), y), lower=lacking - 1)
    build.objective((model.instance.points["weight"], y), maximise=True)


def _add_fairness(build: Builder, model: Model, domain: Domain, run: Run | None) -> None:
    """Maximise t such that every point gets t times its demand."""
    most, scaled = most_service(model), _at_most_service(model)
    found, rows = every_column(scaled, domain, run), scaled.rows
    x, t = _within_budget(build, model, domain, found), build.variables("t", 1, 0, most, integer=False)
    service = sparse.diags_array(1 / model.demand[rows]) @ found.matrix()
    service.data = np.minimum(service.data, most)  # no plan's t is more, and solvers misjudge huge entries
    installed, ids = model.from_installed[rows] / model.demand[rows], model.instance.points.ids
    build.index([ids[row] for row in rows], "served")
    build.rows("served", (service, x), (-np.ones((len(rows), 1)), t), lower=-installed)
    build.objective((1, t), maximise=True)


def _at_most_service(model: Model) -> Model:
    """A point that has so much from the installed devices needs no row."""
    return replace(model, demand=(2 * most_service(model) or 1) * model.demand)


def _add_least_reach(build: Builder, model: Model, domain: Domain, run: Run | None) -> None:
    """The p-centre problem. A point has a row of assignments for each device that it needs."""
    fixed = _at_longest_reach(model)
    # Without installed devices, all points are targets.
    found = every_column(replace(fixed, instance=replace(fixed.instance, installed=None)), domain, run)
    x = _within_budget(build, model, domain, found)
    point, column, distance = found.pairs[:3]
    if installed := fixed.installed:
        given = of_each_type(fixed.reaches, installed).pairs
        point, column = np.r_[point, given.point], np.r_[column, len(x) + given.spot]
        distance, x = np.r_[distance, given.distance], x + build.variables("installed", len(installed), 1, 1)
    copies, ids = model.demand.astype(np.int64), model.instance.points.ids
    pair = rows_of(copies[point])
    row = (copies.cumsum() - copies)[point[pair]] + np.arange(len(pair)) - np.searchsorted(pair, pair)
    each, shape = np.arange(len(pair)), (copies.sum(), len(pair))
    keys = [(name, copy) for name, count in zip(ids, copies, strict=True) for copy in range(1, count + 1)]
    build.index(keys, "assigned", "within")
    y = build.variables("y", len(pair))
    longest = build.variables("reach", 1, 0, distance.max(initial=0), integer=False)
    assigned = sparse.csr_array((np.ones(len(pair)), (row, each)), shape)
    build.rows("assigned", (assigned, y), lower=1, upper=1)
    of_pairs = sparse.csr_array((np.ones(len(pair)), (pair, each)), (len(point), len(pair)))
    build.rows("open", (of_pairs, y), (-sparse.eye_array(len(x), format="csr")[column], x), upper=0)
    lengths = sparse.csr_array((distance[pair], (row, each)), shape)
    build.rows("within", (lengths, y), (-np.ones((shape[0], 1)), longest), upper=0)
    build.objective((1, longest))


def _at_longest_reach(model: Model) -> Model:
    problem: Any = model.instance.definition
    if model.reach.device.is_smooth:
        raise NotApplicable(
            "under a smooth pattern the aim reach has no finite model; export one reach at a time"
        )
    reach = model.reach.changed(reach=longest_reach(model))
    fixed = model_of(problem.at_level(model.instance, reach.radius))
    return replace(fixed, reach=reach, types=[reach] * len(fixed.types), constraints=model.constraints)


def _within_budget(build: Builder, model: Model, domain: Domain, found: Coefficients) -> list[Any]:
    x = add_devices(build, model, domain, found).variables
    cost, budget = ScaledBudget.of(found.columns.spots.cost, model.budget or 0)[:2]
    build.rows("budget", (cost, x), upper=budget)
    return x
