"""The MILP over both stages, which models/joint.md states for citation.

x_c chargers stand at spot c. n_jw sensors at spot j work up to w slots, which u_jw allows only if the spot
receives the demand D_w. The schedule y is that of sensor cover.

    minimise Σ price·x + Σ price·n   subject to   Σ_c min(1, power_jc / D_w)·x_c ≥ u_jw,   n_jw ≤ M_jw·u_jw

Further rows tighten its LP. z_iw says that one of point i's sensors can work w slots: that
takes D_w at the most favourable place, and lowers the number of sensors near the point.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core import MAX_NONZEROS, Floats, Instance, Ints, NotApplicable, Run, Solution, within
from optdeploy.cover import column_maxima
from optdeploy.exact import Builder, counts_of
from optdeploy.geometry import Pairs, Spots, allowed_spots
from optdeploy.placement.variables import add_sites, device_counts
from optdeploy.problems.sensor_cover.arrays import Schedule, ScheduledCover, sensing_reach, sensors_of
from optdeploy.problems.sensor_cover.model import add_schedule, index_by_slot
from .arrays import charging_reach, shares, spot_gaps
from .parameters import Parameters

MOST_ENTRIES = MAX_NONZEROS // 10  # a solver needs far more memory for an entry than an array does
WORKING_PER_SITE = 1000  # in a user's model. With far more, a solver's tolerance could power one for nothing


def useful_chargers(parameters: Parameters, pairs: Pairs, spots: Spots) -> Floats:
    """The most chargers that each spot can use: those that alone power the farthest place in reach."""
    weakest = shares(parameters, pairs, parameters.shift)
    most = column_maxima(weakest, np.ceil(1 / weakest.data))
    return np.maximum(np.minimum(most, spots.limit), spots.fixed)


class OnSpots:
    """The instance with both kinds of device confined to `spots`. Those in `watching` see a point."""

    def __init__(self, instance: Instance[Parameters], spots: Spots, *, keeps_all: bool = False) -> None:
        """If it `keeps_all`, sensors may work where they see nothing too."""
        self.instance, self.spots, parameters = instance, spots, instance.parameters
        sees = sensing_reach(instance).pairs(spots.xy).matrix()
        self.watching: Ints = np.flatnonzero(np.diff(sees.indptr) + keeps_all)
        watching, need = spots.take(self.watching), instance.points["cover"].astype(np.int64)
        capacity, none = watching.limit - watching.fixed, np.zeros_like(watching.fixed)
        # With shifts of one slot, the cover's limits on sensors hold for shifts of any length.
        self.cover = ScheduledCover(
            sees[:, self.watching], watching.cost, need, none, capacity, parameters.slots, 1
        )

    @cached_property
    def pairs(self) -> Pairs:
        """From every spot to every spot that sees a point."""
        pairs = charging_reach(self.instance, self.spots.xy[self.watching]).pairs(self.spots.xy)
        entries = len(pairs.point) * self.instance.parameters.shift
        within(entries, MOST_ENTRIES, "entries of the model", "use fewer sites or cells")
        return pairs

    @cached_property
    def power(self) -> Any:
        """The shares, with a row for each length of shift and such spot."""
        parameters = self.instance.parameters
        blocks = [shares(parameters, self.pairs, worked) for worked in range(1, parameters.shift + 1)]
        return sparse.vstack(blocks, format="csr")

    def model(self, run: Run | None = None) -> Any:
        parameters, spots, cover = self.instance.parameters, self.spots, self.cover
        build = Builder("joint", run)
        x = build.variables("x", len(spots), spots.fixed, useful_chargers(parameters, self.pairs, spots))
        sensors, n = self.add_working_sensors(build, x)
        if len(tight := np.flatnonzero(np.isfinite(cover.limit))):
            chargers = sparse.eye_array(len(spots), format="csr")[self.watching[tight]]
            build.rows(
                "capacity", (chargers, x), (sensors[tight], n), upper=spots.limit[self.watching[tight]]
            )
        _add_point_rows(build, self.instance, spot_gaps(self.instance, spots), x, (cover.matrix @ sensors, n))
        prices = parameters.sensor_cost * np.tile(cover.cost, parameters.shift)
        build.objective((parameters.charger_cost * spots.cost, x), (prices, n))
        return build.model

    def add_working_sensors(
        self, build: Builder, x: list[Any], at_once: Floats | None = None
    ) -> tuple[Any, list[Any]]:
        """Add n, u, y and their rows. Returns the term that counts the sensors at each watching spot.

        So many may work `at_once` at each, by default as many as are of use.
        """
        cover, shifts = self.cover, np.arange(1, self.instance.parameters.shift + 1)
        useful = np.minimum(np.ceil(cover.most_useful / shifts[:, None]), cover.limit).ravel()
        most = useful if at_once is None else np.tile(at_once, len(shifts))
        n, u = build.variables("n", len(most), 0, most), build.variables("u", len(most))
        each, watching = sparse.eye_array(len(most)), sparse.eye_array(len(self.watching))
        build.rows("powered", (self.power, x), (-each, u), lower=0)
        build.rows("allowed", (each, n), (sparse.diags_array(-most), u), upper=0)
        sensors = sparse.hstack([watching] * len(shifts), format="csr")
        slots = sparse.hstack([worked * watching for worked in shifts])
        add_schedule(build, cover, (sensors, n), (slots, n), most=at_once)
        return sensors, n


def stated_model(instance: Instance[Parameters]) -> Any:
    """A site's sensors may be more than n. The others sleep, which takes no power."""
    if (spots := allowed_spots(instance)) is None:
        remedy = "give --sites or --set grid=STEP"
        raise NotApplicable(f"where devices may stand anywhere, no finite model is exact; {remedy}")
    build, parameters = Builder("joint"), instance.parameters
    problem, each = OnSpots(instance, spots, keeps_all=True), sparse.eye_array(len(spots), format="csr")
    ids, tight = [*(sites := add_sites(build, instance, spots))], np.flatnonzero(np.isfinite(spots.limit))
    shifts = range(1, parameters.shift + 1)
    build.index(sites, "chargers", "sensors", "duty_cycle", "working")
    build.index([ids[row] for row in tight], "capacity")
    build.index([(site, worked) for worked in shifts for site in ids], "n", "u", "powered", "allowed")
    by_shift = [f"{name}{worked}" for name in ("z", "supplied") for worked in shifts]
    build.index(instance.points.ids, "supplied", "multiplicity", *by_shift)
    index_by_slot(build, instance, [(site,) for site in ids])

    chargers = build.variables("chargers", len(spots), spots.fixed, spots.limit)
    sensors = build.variables("sensors", len(spots), 0, room := spots.limit - spots.fixed)
    ample = np.maximum(problem.cover.most_useful, WORKING_PER_SITE)
    working, n = problem.add_working_sensors(build, chargers, np.minimum(room, ample))
    build.rows("working", (working, n), (-each, sensors), upper=0)
    build.rows("capacity", (each[tight], chargers), (each[tight], sensors), upper=spots.limit[tight])
    near = problem.cover.matrix @ working, n
    _add_point_rows(build, instance, spot_gaps(instance, spots), chargers, near)
    prices = parameters.sensor_cost * spots.cost
    build.objective((parameters.charger_cost * spots.cost, chargers), (prices, sensors))
    crowded = (prices * (ample + 1))[room > ample]
    build.describe(
        "The least cost of keeping every point watched, where sensors[site] and chargers[site] count the "
        "devices at a site, and y[site, slot] the sensors that work."
        + f" It leaves out plans in which more than {WORKING_PER_SITE:,} sensors work at a site that has no "
        "use for them." * bool(len(crowded)),
        best_left_out=crowded.min() if len(crowded) else None,
    )
    build.model._spots = spots
    return build.model


def solution_of(instance: Instance[Parameters], model: Any) -> Solution:
    spots, active = model._spots, counts_of(model.y).reshape(-1, instance.parameters.slots)
    sensors = sensors_of(spots, Schedule(device_counts(model.sensors), active))
    return {"sensors": sensors, "chargers": spots.filled(device_counts(model.chargers))}


def _add_point_rows(
    build: Builder, instance: Instance[Parameters], gaps: Pairs, x: Any, near: tuple[Any, Any]
) -> None:
    """Add z and its rows. `near` gives the number of sensors that see each point."""
    parameters = instance.parameters
    multiplicities = np.ceil(
        instance.points["cover"] * parameters.slots / np.arange(1, parameters.shift + 1)[:, None]
    )
    build.rows("supplied", (shares(parameters, gaps, 1), x), lower=1)
    savings = []
    for worked in range(2, parameters.shift + 1):
        if (saved := multiplicities[worked - 2] - multiplicities[worked - 1]).any():
            z = build.variables(f"z{worked}", len(saved))
            power = shares(parameters, gaps, worked)
            build.rows(f"supplied{worked}", (power, x), (-sparse.eye_array(len(z)), z), lower=0)
            savings.append((sparse.diags_array(saved), z))
    build.rows("multiplicity", near, *savings, lower=multiplicities[0])
