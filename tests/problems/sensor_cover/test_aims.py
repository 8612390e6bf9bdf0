"""A budget, a share and types of sensors, whether they always work or take turns."""

import json

import numpy as np
import pytest

import optdeploy
from optdeploy.placement import Domain, model_of
from optdeploy.problems.sensor_cover.arrays import find_candidates, sensing_reach
from optdeploy.problems.sensor_cover.search.annealing import Annealing, neighbours
from optdeploy.problems.sensor_cover.undivided import Undivided
from tests.problems.sensor_cover.reference import make, ring
from tests.soundness.sensor_draws import best_sensors

TYPES = [{"id": "near", "cost": 1}, {"id": "far", "cost": 2.5, "reach": 6, "beam": 180, "stock": 2}]
ALWAYS = {"slots": 2, "max_active_slots": 2}


def document(seed, **parameters):
    rng = np.random.default_rng(seed)
    points = [{"x": x, "y": y, "weight": w + 1} for x, y, w in rng.integers(0, 9, (4, 3)).tolist()]
    sites = [{"id": f"s{k}", "x": p["x"], "y": 4, "limit": 3} for k, p in enumerate(points[:3])]
    doc = {"problem": "sensor-cover", "area": [0, 0, 8, 8], "points": points, "sites": sites}
    doc |= {"installed": [{"x": points[3]["x"], "y": points[3]["y"]}]}
    if types := parameters.pop("types", None):
        doc["types"], doc["installed"][0]["type"] = types, "near"
    return doc | {"parameters": {"sensing_radius": 3.5, "slots": 3, "max_active_slots": 2, **parameters}}


@pytest.mark.parametrize("shifts", [{}, ALWAYS])
@pytest.mark.parametrize(
    "rules",
    [
        {"budget": 3},
        {"share": 0.7},
        {"types": TYPES},
        {"types": TYPES, "budget": 5},
        {"types": [TYPES[0], {**TYPES[1], "stock": np.inf}]},
    ],
)
def test_small_instances_are_proven_and_agree_with_enumeration(rules, shifts):
    for seed, method in enumerate(("auto", "exact")):
        doc = document(seed, **rules, **shifts)
        best = best_sensors(doc)
        doc["types"] = [{k: v for k, v in each.items() if v != np.inf} for each in doc.get("types", ())]
        result = optdeploy.solve(
            doc, method, threads=1, options={"iterations": 20} if method == "auto" else {}
        )
        assert best.complete
        expected = ("optimal", abs(best.value)) if best.solution else ("infeasible", None)
        assert (result.status, result.objective) == expected


def test_counting_is_not_taken_for_a_schedule():
    """Three sensors give each point of this ring two, but only four can share out the slots."""
    assert optdeploy.solve(make(ring(3), budget=3), "exact", threads=1).objective == 2
    assert optdeploy.solve(make(ring(3), share=1), "exact", threads=1).objective == 4
    result = optdeploy.solve(make(ring(3), types=[{"id": "a", "stock": 3}]), "exact", threads=1)
    assert result.status == "infeasible" and "the stock" in result.message


def test_installed_sensors_that_suffice_by_number_may_still_need_a_new_one():
    middles = (ring(3) + np.roll(ring(3), 1, axis=0)) / 2
    for budget, watched in ((0, 2), (1, 3)):
        instance = optdeploy.load(make(ring(3), budget=budget), installed=middles)
        result = optdeploy.solve(instance, threads=1, options={"iterations": 10})
        assert (result.status, result.objective) == ("optimal", watched)


def test_the_annealing_keeps_its_counts():
    area = {"area": [0, 0, 12, 12], "grid": 2, "sensing_radius": 3, "slots": 5, "max_active_slots": 3}
    instance = optdeploy.generate("area", parameters={**area, "budget": 11, "types": TYPES})
    candidates = find_candidates(instance)[0](None)
    cover, near = candidates.cover, neighbours(candidates.matrix, sensing_reach(instance).points)
    chain = Annealing(cover, near, Undivided(candidates)._first_schedule(), np.random.default_rng(0))
    first = chain.value
    chain.advance(20_000, 1.0)
    state = chain._state
    assert (state.spare == cover.matrix @ state.active - cover.need[:, None]).all()
    assert state.counters.watched == (state.spare >= 0).all(axis=1).sum()
    assert (state.active.sum(axis=1) == 3 * state.sensors).all() and cover.counting.keeps_limits(
        state.sensors
    )
    assert optdeploy.check(instance, candidates.solution(chain.best)).objective == -chain.value > -first


def test_the_engine_writes_the_slots_of_sensors_that_always_work():
    instance = make([(0, 0)], [(0, 0)], **ALWAYS)
    solution = model_of(instance).solution(Domain.listed(instance).spots, np.array([1]))
    assert solution["sensors"][0]["slots"] == [0, 1]
    assert optdeploy.solve(instance, "greedy").objective == 1
    assert optdeploy.check(instance, {"sensors": [{"x": 0, "y": 0}]})
    assert not optdeploy.check(make([(0, 0)]), {"sensors": [{"x": 0, "y": 0}] * 2})
    with pytest.raises(optdeploy.NotApplicable, match="take turns"):
        optdeploy.solve(make([(0, 0)]), "greedy")


@pytest.mark.parametrize(
    ("rules", "sensors", "fault"),
    [
        ({"budget": 1}, [{}, {}], "cost 2, more than the budget of 1"),
        ({"share": 0.6}, [{}], "a weight of 1 in 2 is watched"),
        ({"share": 0.5}, [{"slots": [0]}], "a weight of 0 in 2 is watched"),
        ({"types": TYPES}, [{}], "sensor 1 needs a 'type'"),
        ({"types": TYPES}, [{"type": "near"}], "1 of 2 points"),
        ({"types": TYPES}, [{"type": "far"}], "needs a finite number 'heading'"),
        ({"types": TYPES}, [{"type": "far", "heading": 270}], "1 of 2 points"),
        ({"types": TYPES}, [{"type": "far", "heading": 90}] * 3, "a stock of 2, not 3"),
    ],
)
def test_the_checker_keeps_each_rule(rules, sensors, fault):
    solution = {"sensors": [{"x": 0, "y": 0, **each} for each in sensors]}
    assert fault in optdeploy.check(make([(0, 0), (4, 0)], **ALWAYS, **rules), solution).message


@pytest.mark.parametrize(
    ("parameters", "fault"),
    [
        ({"budget": 1, "share": 0.5}, "a budget or a share, not both"),
        ({"budget": 1, "max_active_slots": 0}, "no sensor can sustain itself"),
        ({"types": [{"id": "a", "gain": 1}]}, "type 'a': only a charger has 'gain'"),
        ({"types": [{"id": "a", "reach": 1, "sensing_radius": 2}]}, "sensing_radius or reach, not both"),
        ({"types": TYPES, "sensing_radius": None}, "type 'near' has no sensing_radius"),
        *(
            ({name: 1, "problem": "joint"}, f"unknown parameter '{name}'")
            for name in ("budget", "share", "types")
        ),
    ],
)
def test_contradictions_are_refused(parameters, fault):
    with pytest.raises(optdeploy.InputError, match=fault):
        make([(0, 0)], **parameters)


def test_a_table_of_types_is_read_saved_bought_and_planned(tmp_path):
    (table := tmp_path / "types.csv").write_text(
        "model,price,sensing radius (cm),beam\na,2,100,\nb,3,500,90\n"
    )
    plain = make([(0, 0), (4, 0), (20, 0)], sensing_radius=9)
    old = [{"x": 20, "y": 0, "type": "a"}]
    instance = optdeploy.load(plain, types=table, installed=old, parameters={"sensing_radius": None})
    optdeploy.save(instance, saved := tmp_path / "typed.json")
    assert json.loads(saved.read_text())["format"] == 3 and optdeploy.load(saved).hash == instance.hash
    result = optdeploy.solve(instance, threads=1, options={"iterations": 100})
    rows = optdeploy.plan(instance, result, plan := tmp_path / "plan.csv")
    assert (result.status, result.objective) == ("optimal", 8)
    assert optdeploy.check(instance, plan).to_buy == {"a": 1, "b": 2}
    assert sorted(row["price"] for row in rows if row["kind"] == "sensor") == [2, 3, 3]
    assert [row["margin"] for row in rows if row["kind"] == "point"][-1] == pytest.approx(1)


def test_the_preset_area_is_a_lattice_with_any_further_points(tmp_path):
    instance = optdeploy.generate("area")
    assert (len(instance.points), instance.points.lattice) == (2601, 2601)
    assert len(optdeploy.generate("area", points=5).points) == 2606
    for own in (instance, make([(0, 0)], budget=0), make([(0, 0)], share=1)):
        optdeploy.save(own, saved := tmp_path / "area.json")
        assert json.loads(saved.read_text())["format"] == 3 and optdeploy.load(saved).hash == own.hash
