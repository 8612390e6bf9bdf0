"""The thresholds by which size, time or memory selects a path, and values that select it on a tiny instance.

test_thresholds.py holds these lists against the source.
"""

import ast
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module
from itertools import count
from pathlib import Path
from unittest import mock

import optdeploy
from optdeploy.core import clock, limits
from optdeploy.core.memory import Allowance
from tests.soundness.draws import pick

PACKAGE = Path(optdeploy.__file__).parent
LAYERS = "cover", "exact", "geometry", "placement", "problems", "routing"

# Each leads to another way of doing the work, so half of the runs take it.
OTHER_WAYS = {
    "cover.methods:QUICK_SOLVER_ENTRIES": (0,),
    "cover.proof:SMALLEST_PART": (0, 2),
    "cover.proof.relaxation:CORE_PER_ROW": (1,),
    "cover.proof.tiles:TILE_ENTRIES": (3, 20),
    "cover.search:LARGEST_WITHOUT_WINDOWS": (1,),
    "cover.search:WINDOW": (1,),
    "exact.simplex:BURST": (0,),
    "geometry.centring:ENTRIES_PER_BATCH": (3,),
    "geometry.checking.floor:BOXES_PER_BATCH": (50,),
    "geometry.checking.floor:PATHS_PER_BATCH": (5,),
    "geometry.checking.regions:FIRST_BATCH": (20,),
    "geometry.crossings:PAIRS_PER_BATCH": (1,),
    "geometry.reach:FEW_NEAREST": (1,),
    "geometry.reach:FEW_PAIRS": (0,),
    "placement.candidates:MOST_SEEDING_PAIRS": (0,),
    "placement.coarse_to_fine:SPREAD": (1e9,),
    "placement.coefficients:PAIRS_PER_BATCH": (100,),
    "placement.coefficients:RANGED_PAIRS": (100,),
    "placement.coefficients:SHADOWS_PER_BATCH": (100,),
    "placement.domain:CELLS_PER_BATCH": (16,),
    "placement.feasible_positions:POINTS_PER_BATCH": (2,),
    "placement.matrix_free:AMPLE_TIME": (1e12,),
    "placement.matrix_free:LEAST_CROWDING": (0,),
    "placement.matrix_free:LEAST_TIME": (0, 0, 1e12),
    "placement.matrix_free:MOST_PAIRS": (300,),
    "placement.matrix_free:UNTIMED_PAIRS": (300,),
    "placement.methods:WALK_SECONDS": (0.01,),
    "placement.problem:SCREENED_CELLS": (1,),
    "placement.proof.additive:ENTRIES_PER_BATCH": (300,),
    "placement.proof.additive:WORK_PER_PAIR": (3e3,),
    "placement.proof.first:MOST_QUICK_PAIRS": (1, 4),
    "placement.proof.heaviest_disc:CELL_ENTRIES": (0, 300),
    "placement.proof.pricing:MOST_STEPS": (10,),
    "placement.refined_candidates:ENTRIES_PER_BATCH": (30,),
    "placement.regions.covering:MOST_DISCS": (1,),
    "placement.regions:FIRST_PLAN_WORK": (1e3,),
    "placement.regions.density:MOST_SEGMENTS": (0,),
    "placement.regions.proof:FIRST_WORK": (1e3,),
    "placement.regions.sample:MOST_TRIED": (10,),
    "placement.search.floor:MOST_ENTRIES": (0,),
    "placement.splits.relaxation:FEWEST_SPLITS": (1,),
    "placement.splits.relaxation:MANY_SEEDS": (0,),
    "placement.splits.table:FAINT": (0.1,),
    "placement.splits.tiles:LARGE_BLOCK": (8, 100),
    "placement.splits.tiles:MANY_ROWS": (0,),
    "placement.splits.tree:SAMPLED_COLUMNS": (3,),
    "placement.thinning:MOST_KEPT": (2,),
    "placement.thresholds:FIRST_WORK": (1e3,),
    "problems.joint.methods:MOST_AUTO_ENTRIES": (0,),
    "problems.joint.proof:FEW_RULED_PAIRS": (0,),
    "problems.joint.proof:MOST_FINER_PAIRS": (0,),
    "problems.joint.proof:WORK_PER_FINER_PAIR": (1e12,),
    "problems.joint.proof:WORK_PER_RULED_PAIR": (1e12,),
    "problems.joint.proof:WORK_PER_WINDOWED_PAIR": (0,),
    "problems.joint.proof.kinds:MOST_LEVELS": (1, 2),
    "problems.joint.proof.walls:CELLS_PER_BATCH": (7,),
    "problems.joint.proof.windows:LEAST_WIDTH": (0,),
    "problems.joint.proof.windows:WINDOW_PAIRS": (1, 40),
    "problems.mlcc.assignment:FEW_NEIGHBOURS": (0,),
    "problems.mlcc.check:LEVELS_AT_ONCE": (1,),
    "problems.mlcc.check:MANY_DEVICES": (0,),
    "problems.mlcc.methods:MANY_SLOTS": (0,),
    "problems.mlcc.proof:MOST_STATED_ARCS": (0,),
    "problems.mlcc.proof:SMALL_LP": (0,),
    "problems.mlcc.search.cores:MANY_DEVICES": (0,),
    "problems.mlcc.search.scheduler:SMALL_SLOT_MODEL": (0,),
    "problems.orienteering.arrays:BATCH": (2,),
    "problems.orienteering.proof.relaxation:FIRST_NEIGHBOURS": (1, 2),
    "problems.orienteering.proof.rounds:FEW_CUTS": (0,),
    "problems.orienteering.proof.tree:EDGES_PER_NODE": (1,),
    "problems.orienteering.proof.tree:THINNING": (1,),
    "problems.sensor_cover.proof:MANY_ROWS": (0,),
    "problems.sensor_cover.proof:WORK_BEYOND_WINDOWS": (0,),
    "problems.sensor_cover.proof.windows:WINDOW_ROWS": (1, 2, 4),
    "problems.tour.methods:MANY_POINTS": (0,),
    "problems.tour.methods:MOST_AUTO_PLACES": (0,),
    "problems.tour.methods:MOST_EXACT_PLACES": (0,),
    "problems.tour.proof:NODES_BEFORE_ROUTE": (0,),
    "problems.tour.proof.relaxation:NEW_COLUMNS": (1,),
    "problems.tour.proof.tree:MOST_SPLITS": (0,),
    "routing.cuts:LARGE": (0,),
}
# Each leaves out some work, which other thresholds are about, so fewer runs take it.
SHORT_CUTS = {
    "cover.methods:LARGEST_PROOF": (0, 2),
    "cover.proof.tiles:MOST_ENTRIES_PER_COLUMN": (0,),
    "cover.reduction:WORK_PER_ENTRY": (1e7,),
    "exact.modelling:WORK_PER_VARIABLE": (3e5,),
    "exact.simplex:MOST_PIVOTS": (0.01,),
    "geometry.checking.regions:MOST_IN_DOUBT": (300,),
    "placement.constraints:MOST_CELL_PAIRS": (0,),
    "placement.feasible_positions:MOST_ALIKE": (0,),
    "placement.methods:MOST_TREE_UNITS": (0,),
    "placement.methods:REPEATABLE_ENTRIES": (0,),
    "placement.methods:WORK_PER_ENTRY": (1e7,),
    "placement.proof:BINARY_ENTRIES": (0,),
    "placement.proof:MILP_ENTRIES": (1,),
    "placement.proof.additive:WORK_PER_ENTRY": (1e7,),
    "placement.refined_candidates:MOST_WAITING": (0, 100),
    "placement.splits.rounds:MOST_CAREFUL_PASSES": (0,),
    "placement.splits.table:MOST_ENTRIES": (100, 1000),
    "placement.splits.tree:MOST_DEPTH": (0, 2),
    "placement.splits.tree:MOST_ROUNDS": (1,),
    "placement.thinning:MOST_SAMPLED": (0, 300),
    "problems.joint.model:MOST_ENTRIES": (0,),
    "problems.joint.proof:MOST_PAIRS": (0,),
    "problems.joint.proof:FEW_PAIRS": (0,),
    "problems.joint.proof:WORK_PER_PAIR": (1e12,),
    "problems.joint.proof.kinds:LEAST_SETS": (-29, -55, -1000),
    "problems.joint.proof.relaxation:LENSES_PER_POINT": (0, 1),
    "problems.joint.proof.relaxation:MOST_GRID_SPOTS": (0,),
    "problems.joint.proof.relaxation:MOST_NEW_ENTRIES": (0,),
    "problems.joint.proof.relaxation:MOST_ROUNDED": (0,),
    "problems.joint.proof.relaxation:WORK_PER_NEW_ENTRY": (1e12,),
    "problems.joint.proof.walls:MOST_BOXES": (1,),
    "problems.joint.proof.walls:MOST_EDGES": (1, 3),
    "problems.joint.proof.walls:WORK_PER_SEGMENT": (1e12,),
    "problems.joint.proof.walls:WORK_PER_SENSOR_CELL": (1e12,),
    "problems.mlcc.arrays:MANY_RELAYS": (0,),
    "problems.mlcc.arrays:NEAREST_DEVICES": (1,),
    "problems.mlcc.arrays:NEAREST_RELAYS": (1,),
    "problems.mlcc.model:MOST_ARCS": (10, 40),
    "problems.mlcc.proof:LARGEST_MODEL": (0, 10, 40),
    "problems.mlcc.proof:LP_WORK": (1e12,),
    "problems.mlcc.proof:MOST_CELLS": (8,),
    "problems.orienteering.proof.branching:MOST_TRIALS": (2,),
    "problems.sensor_cover.copies:CROWDED": (0,),
    "problems.sensor_cover.copies:MANY_POSITIONS": (0,),
    "problems.sensor_cover.proof:MOST_MILP_ENTRIES": (0,),
    "problems.sensor_cover.proof:MOST_SIMPLEX_ENTRIES": (0,),
    "problems.sensor_cover.proof.windows:MOST_ROWS": (0,),
    "problems.tour.proof.energy:MOST_ENTRIES": (0,),
    "problems.tour.proof.energy:WORK_PER_ENTRY": (1e7,),
    "routing.model:MAX_MODEL_NODES": (0,),
}


@cache
def sources():
    """The parsed modules of the layers that solve, by their names within the package."""
    paths = (path for layer in LAYERS for path in sorted((PACKAGE / layer).rglob("*.py")))
    return {
        ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
            path.read_text(encoding="utf-8")
        )
        for path in paths
    }


def defined_in(module):
    assignments = (line for line in sources()[module].body if isinstance(line, ast.Assign))
    targets = (node for line in assignments for target in line.targets for node in ast.walk(target))
    return {node.id for node in targets if isinstance(node, ast.Name)}


def loaded(module):
    return import_module(f"optdeploy.{module}")


@cache
def holders(threshold):
    """Its own module, and those that import it by name: a change to the first would not reach them."""
    home, name = threshold.split(":")
    value = getattr(loaded(home), name)
    importing = (
        module
        for module, tree in sources().items()
        for line in tree.body
        if isinstance(line, ast.ImportFrom) and name in (each.name for each in line.names)
    )
    return home, *(module for module in importing if getattr(loaded(module), name) is value)


@contextmanager
def forcing(values):
    """The thresholds have these values, wherever they are read."""
    places = [(module, each) for each in values for module in holders(each)]
    with ExitStack() as patches:
        for module, each in places:
            patches.enter_context(mock.patch.object(loaded(module), each.split(":")[1], values[each]))
        yield


def some_forced(rng):
    chances = (OTHER_WAYS, 0.5), (SHORT_CUTS, 0.15)
    return forcing(
        {
            threshold: pick(rng, *values)
            for thresholds, chance in chances
            for threshold, values in thresholds.items()
            if rng.random() < chance
        }
    )


def hurried(tick):
    """Each look at the clock takes so many seconds, so that time runs out at any stage of a tiny run."""
    now, looks = clock.now, count()
    return mock.patch.object(clock, "now", lambda: now() + tick * next(looks))


@contextmanager
def short_of_memory(rng, chance):
    """Each request for memory, however small, is refused with that chance."""
    with (
        mock.patch.object(limits, "NEGLIGIBLE_BYTES", 0),
        mock.patch.object(Allowance, "has_space", lambda *_: rng.random() >= chance),
    ):
        yield
