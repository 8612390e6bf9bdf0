"""The soundness test forces every threshold of the source, or says why not."""

import ast
import re

import pytest

from tests.soundness.coarse import CROWDED, LARGE
from tests.soundness.thresholds import OTHER_WAYS, SHORT_CUTS, defined_in, forcing, holders, loaded, sources

FORCED = [*OTHER_WAYS, *SHORT_CUTS, *LARGE, *CROWDED]
SIZES = re.compile(r"MOST_|MAX_|MANY|FEW|LARGE|SMALL|CROWDED|ENTRIES|PAIRS|BATCH|SECOND|WORK")
# These give plans and pictures, or refuse an input. No bound comes from them.
NO_PROOFS = re.compile(
    r"\b(search|published|parameters|draw|canvas|scene|heat|footprints|projection|ways|spots)\b"
)
LEFT_ALONE = {
    "the drawn magnitudes pass it": [
        "placement.splits.relaxation:MOST_PRICE",
        "exact.integers:LARGEST_ACTIVITY",
        "exact.integers:LARGEST_COEFFICIENT",
        "exact.scaling:MANY",
        "exact.scaling:TOO_MANY",
        "exact.integer_rows:LARGEST",
        "placement.model:MOST_COPIES",
        "problems.tour.proof.relaxation:LARGEST",
    ],
    "another one selects the same path": [
        "placement.splits.tiles:SMALL_BLOCK",  # LARGE_BLOCK
        "placement.splits.tiles:SMALL_AMONG_MANY",  # MANY_ROWS
        "placement.splits.tiles:PADDING_AMONG_MANY",
        "placement.proof.additive:WORK_PER_SHADOW",  # WORK_PER_PAIR
        "placement.candidates:MOST_REFINED",  # MOST_WAITING
        "problems.tour.proof.tree:MOST_NODES",  # NODES_BEFORE_ROUTE
        "geometry.crossings:WORK_PER_ENTRY",  # looking_large scales their sum
        "geometry.crossings:WORK_PER_POINT",
    ],
    "only the papers' methods, which prove nothing, pass a run": [
        "geometry.reach:PAIRS_PER_BATCH",
        "placement.coefficients:FEW_AIMED_PAIRS",
        "placement.coefficients:WORK_PER_AIMED_PAIR",
    ],
    "it refuses an input": ["placement.equipment:MAX_TYPES"],
    "it is a fact of geometry": ["placement.constraints:MOST_NEAR", "placement.regions.voronoi:MOST_CORNERS"],
    "tests/custom/test_rule.py passes it": ["problems.joint.model:WORKING_PER_SITE"],
    "it is part of a rule": ["geometry.patterns:MOST_LOSS"],
    "it only shapes an estimate": ["geometry.checking.areas:FEWEST_MEASURED"],
    "it only shapes plans": [
        "cover.starts:BATCH",
        "placement.margins:MARGIN_WORK",
        "placement.margins:MOST_AIMED",
        "placement.margins:MOST_MOVING",
        "placement.margins:WORK_PER_HARD_PAIR",
        "placement.margins:WORK_PER_PAIR",
        "placement.regions.candidates:MOST_SHORT",
        "placement.regions.mending:MOST_ROUNDS",
    ],
    "it only paces the work": [
        "exact.solve:POLL_SECONDS",
        "placement.methods:HELP_SECONDS",
        "problems.orienteering.methods:MOST_GUIDES",
        "problems.sensor_cover.methods:MOST_ROUND_STEPS",
    ],
}


def functions_that_read(module, name):
    """Whenever they are called. A default is read once, and a kernel's constants are compiled in."""
    for function in ast.walk(sources()[module]):
        if isinstance(function, ast.FunctionDef):
            nodes = (node for line in function.body for node in ast.walk(line))
            if any(name in (getattr(node, "id", ""), getattr(node, "attr", "")) for node in nodes):
                yield function


@pytest.mark.parametrize("threshold", FORCED)
def test_forcing_a_threshold_has_an_effect(threshold):
    home, name = threshold.split(":")
    assert name in defined_in(home)
    readers = [function for module in holders(threshold) for function in functions_that_read(module, name)]
    assert readers
    assert not any("kernel" in ast.unparse(each) for reader in readers for each in reader.decorator_list)


def test_every_threshold_is_forced_or_has_a_reason():
    found = {
        f"{module}:{name}"
        for module in sources()
        if not NO_PROOFS.search(module)
        for name in defined_in(module)
        if name.isupper() and SIZES.search(name) and isinstance(getattr(loaded(module), name), int | float)
    }
    assert sorted(found - {*FORCED}) == sorted(each for own in LEFT_ALONE.values() for each in own)


def test_a_threshold_is_forced_where_it_is_imported_too():
    with forcing({"problems.mlcc.proof:SMALL_LP": 7}):
        assert loaded("problems.mlcc.methods").SMALL_LP == 7
    assert loaded("problems.mlcc.methods").SMALL_LP > 7
