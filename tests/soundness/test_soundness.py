"""A seeded minute of the randomised soundness test, and evidence that it can find a false proof."""

from collections import Counter
from importlib import import_module

import pytest

from optdeploy.core.record import Record
from optdeploy.geometry import Cells, Pairs, Places, Reach, aiming, beams
from optdeploy.geometry.checking import mountings as worst_case, regions as region_proof
from optdeploy.placement.splits import table
from optdeploy.problems.joint.proof import relaxation as joint
from optdeploy.problems.sensor_cover.proof import triples, windows
from tests.soundness.draws import KINDS
from tests.soundness.equipment_draws import AIMS
from tests.soundness.regions import REGIONS
from tests.soundness.sensor_draws import SENSORS
from tests.soundness.trial import GROUPS, Trial, trial_of

EACH, EACH_OF_SENSORS = 12, 3
UNTIL_FOUND = 40  # trials, at most, for a fault that is put in
EACH_AIM, EACH_AIM_ANYWHERE = 5, 2  # runs in the plane seldom end before their time limit
QUICK_MOUNTINGS, EACH_STRAINED = (5_000_001, 5_000_004, 5_000_015), 8


def drawn(kind, count):
    first, kinds = next((first, list(kinds)) for first, kinds in GROUPS.items() if kind in kinds)
    return (trial_of(first + kinds.index(kind) + turn * len(kinds)) for turn in range(count))


def trials(kind, count):
    return (trial.run() for trial in drawn(kind, count))


def strained(count):
    """The steps that need no run, which are quick."""
    for trial in drawn("mounted_cost", count):
        trial.enumerate()
        trial.strain_cells()
        yield trial


@pytest.mark.parametrize("kind", KINDS)
def test_no_claim_is_refuted(kind):
    done = list(trials(kind, EACH))
    assert {trial.number: trial.faults for trial in done if trial.faults} == {}
    counters = sum((trial.counters for trial in done), Counter())
    assert counters["enumerated"] or kind.startswith("joint_anywhere")
    assert counters["runs"] >= 3 * EACH


@pytest.mark.parametrize("kind", AIMS)
def test_no_claim_about_types_aims_or_limits_is_refuted(kind):
    listed = kind != "aims_anywhere"
    done = list(trials(kind, EACH_AIM if listed else EACH_AIM_ANYWHERE))
    assert {trial.number: trial.faults for trial in done if trial.faults} == {}
    assert sum(trial.counters["enumerated"] for trial in done) >= listed * len(done) / 2


@pytest.mark.parametrize("kind", SENSORS)
def test_no_claim_about_the_budget_share_or_types_of_sensors_is_refuted(kind):
    done = list(trials(kind, EACH_OF_SENSORS))
    assert {trial.number: trial.faults for trial in done if trial.faults} == {}
    assert any(trial.counters["enumerated"] for trial in done)


def test_no_claim_about_regions_is_refuted_by_a_plan_or_a_position():
    done = [trial for kind in REGIONS for trial in trials(kind, 1)]
    assert {trial.number: trial.faults for trial in done if trial.faults} == {}
    assert sum(bool(trial.counters["positions"]) for trial in done) > len(done) / 2


def test_no_claim_about_mountings_is_refuted():
    done = [trial_of(number).run() for number in QUICK_MOUNTINGS]
    done += strained(EACH_STRAINED)
    assert {trial.number: trial.faults for trial in done if trial.faults} == {}
    counters = sum((trial.counters for trial in done), Counter())
    assert min(counters[name] for name in ("judged", "margins", "links", "runs")) > 20


def test_a_checker_that_overlooks_walls_beside_a_path_is_found(monkeypatch):
    near = worst_case._walls_near
    monkeypatch.setattr(worst_case, "_walls_near", lambda *given: near(*given[:2], None, *given[3:]))
    assert any("the checker accepts" in fault for trial in strained(UNTIL_FOUND) for fault in trial.faults)


def test_a_cell_that_has_only_the_mountings_of_its_centre_is_found(monkeypatch):
    def at_centres(reach, pairs, places):
        return links_of(reach, pairs, Places(Cells(places.cells.centres, places.cells.centres)))

    links_of = Reach.links_of
    monkeypatch.setattr(Reach, "links_of", at_centres)
    assert any("of a cell" in fault for trial in strained(UNTIL_FOUND) for fault in trial.faults)


def test_a_range_of_headings_that_is_judged_by_its_middle_is_found(monkeypatch):
    aimed = aiming.aimed
    monkeypatch.setattr(aiming, "aimed", lambda *given, **named: aimed(*given[:5], **named))
    assert any("of a cell" in fault for trial in strained(UNTIL_FOUND) for fault in trial.faults)


def test_a_checker_that_judges_a_triangle_by_its_centre_is_found(monkeypatch):
    def at_centres(proof, part, xy):
        return lengths(proof, part, xy.mean(axis=1, keepdims=True) + 0 * xy)

    lengths = region_proof._Proof._lengths
    monkeypatch.setattr(region_proof._Proof, "_lengths", at_centres)
    assert any("the checker gives" in fault for trial in trials("regions_reach", 6) for fault in trial.faults)


@pytest.mark.parametrize(
    "kind", [*KINDS, "sensor_budget", "least_cost", "utility", "fairness", "least_reach", "regions_cost"]
)
def test_a_bound_that_is_too_strong_is_found(kind, monkeypatch):
    prove = Record.prove
    monkeypatch.setattr(Record, "prove", lambda record, bound: prove(record, bound * 1.5**record.sign))
    assert any(trial.faults for trial in trials(kind, 6))


@pytest.mark.parametrize("kind", ["range_cover_on_a_floor", "sensor_cover_on_a_floor"])
def test_a_cell_that_is_judged_by_its_centre_is_found(kind, monkeypatch):
    monkeypatch.setattr(
        import_module("optdeploy.placement.coefficients"),
        "least_losses",
        lambda walls, xy, cells: walls.losses(xy, cells.centres),
    )
    assert any(trial.faults for trial in trials(kind, UNTIL_FOUND))


@pytest.mark.parametrize(
    ("kind", "module", "name", "fault"),
    [
        ("additive", table, "rounded_up", lambda real: lambda values: real(0.8 * values)),
        ("joint_anywhere", joint, "lens_gaps", lambda real: lambda *given: real(*given) + 1),
        (
            "sensors_in_a_ring",
            triples,
            "cuts_on",
            lambda real: lambda *given: (real(*given)[0], real(*given)[1] + 1),
        ),
        ("sensors_in_a_ring", windows, "FLOAT_ERROR", lambda _: -0.02),
    ],
)
def test_a_cut_or_window_that_asks_too_much_is_found(kind, module, name, fault, monkeypatch):
    monkeypatch.setattr(module, name, fault(getattr(module, name)))
    assert any("proves" in fault for trial in trials(kind, UNTIL_FOUND) for fault in trial.faults)


def test_a_reach_that_is_held_against_a_stretched_distance_is_found(monkeypatch):
    class Stretched(Pairs):
        def take(self, kept):
            return Pairs(*self).take(self.distance <= reach)

    def faulty(relaxation, *given):
        nonlocal reach
        reach = relaxation._instance.parameters.law.reach
        return chargers(relaxation, *given)

    chargers, reach = joint.Relaxation._chargers, None
    monkeypatch.setattr(joint, "Pairs", Stretched)
    monkeypatch.setattr(joint.Relaxation, "_chargers", faulty)
    assert any("proves" in fault for trial in trials("joint_in_rooms", UNTIL_FOUND) for fault in trial.faults)


def test_a_cell_that_aims_from_one_corner_is_found(monkeypatch):
    of = beams.Arcs.of
    monkeypatch.setattr(beams.Arcs, "of", lambda beam, points, low, high=None: of(beam, points, low))
    assert any(trial.faults for trial in trials("equipped", UNTIL_FOUND))


def test_an_lp_that_only_words_a_cause_may_fail():
    assert Trial(5866, "mlcc_on_a_floor").run().faults == []
