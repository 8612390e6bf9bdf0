"""What scripts rely on: exit status, one message, clean JSON and whole files."""

import json
from pathlib import Path

import pytest

import optdeploy
from tests.cli.support import QUICK, TABLE, as_process

ORCHARD = Path(__file__).parents[2] / "instances" / "orchard"


def test_solve_writes_result_plan_and_picture(run):
    status, out, _ = run(f"solve {QUICK} --sites sites.csv --out a/r.json --plan plan.csv --plot p.svg")
    assert status == 0 and "chargers 2" in out and "site near" in out
    assert optdeploy.load_result("a/r.json").objective == 2
    assert "charger 1,near" in Path("plan.csv").read_text()
    assert "<svg" in Path("p.svg").read_text("utf-8")
    margins = "smallest margins: no served point is lost if each charger is moved by up to 3 m"
    assert run(f"check {TABLE} a/r.json --sites sites.csv")[:2] == (
        0,
        f"passed: feasible, chargers 2\n{margins}\n",
    )


def test_confirm_and_every_digit_of_an_integer_objective_are_shown(run):
    data = {"costs": [1_000_000_001] * 3, "rows": [[1, 2], [2, 3], [3, 1]]}
    Path("dear.json").write_text(json.dumps({"problem": "set-cover", "data": data}))
    status, out, _ = run("solve dear.json --confirm")
    assert status == 0 and "cost 2,000,000,002, proven optimal" in out
    assert "confirmed by a second run with scip" in out


def test_json_is_all_that_a_process_prints(run):
    """Solvers write to the file descriptor itself, which only a real process shows."""
    line = f"solve {TABLE} --sites sites.csv --method exact --threads 1 --json --out r.json"
    done = as_process(line)
    result = json.loads(done.stdout)
    assert (done.returncode, result["status"], result["objective"], result["gap"]) == (0, "optimal", 2, 0)
    assert result == json.loads(Path("r.json").read_text())
    assert done.stderr.startswith("note: ") and done.stderr.count("\n") == 1


def test_an_infeasible_instance_exits_with_1_and_names_the_point(run):
    status, out, err = run(f"solve {QUICK} --sites sites.csv --set reach=1.5 --json --plan plan.csv")
    result = json.loads(out)
    assert (status, result["status"], result["solution"]) == (1, "infeasible", None)
    assert "a (2 m), b (2 m)" in result["message"]
    assert "plan.csv was not written" in err and not Path("plan.csv").exists()


def test_ctrl_c_exits_with_130_and_keeps_the_best_solution(run, monkeypatch):
    def interrupted(self, instance, run, options):
        run.offer({"chargers": [{"x": x, "y": 0} for x in (0, 4, 20)]})
        raise KeyboardInterrupt

    monkeypatch.setattr("optdeploy.core.method.Method.__call__", interrupted)
    status, out, _ = run(f"solve {QUICK} --json --out r.json")
    assert (status, json.loads(out)["stopped"], optdeploy.load_result("r.json").objective) == (
        130,
        "interrupt",
        3,
    )


BAD = {
    "solve missing.csv": "missing.csv: No such file",
    "solve .": ".: ",
    "solve points.csv": "points.csv: say which problem this is",
    "solve points.csv --problem charger-cover": "parameter 'reach' is missing",
    f"solve {TABLE} --set reach=-1": "'reach' must be greater than 0",
    f"solve {TABLE} --set reach=NaN": "'reach' must be a finite number",
    f"solve {TABLE} --set reach": "--set takes KEY=VALUE",
    f"solve {TABLE} --set raech=1": "did you mean 'reach'",
    f"solve {TABLE} --method gredy": "did you mean 'greedy'",
    f"solve {QUICK} --option speed=9": "unknown option 'speed'",
    f"solve {QUICK} --time-limit 0": "'time_limit' must be greater than 0",
    f"solve {QUICK} --solver gurobi": "'solver' must be",
    f"solve {QUICK} --set grid=0.001 --set area=0,0,10000,10000": "cells of a 0.001 m grid",
    f"solve {QUICK} --links sites.csv": "no column site or point",
    f"solve {QUICK} --out points.csv": "is an input",
    f"solve {QUICK} --plan sites.csv --sites sites.csv": "is an input",
    f"solve {QUICK} --out points.csv/r.json": "cannot be written",
    f"solve {QUICK} --plot p.gif": "must end in .png",
    f"solve {QUICK} --plan p.geojson": "GeoJSON needs degrees",
    "solve cover.txt --plan p.csv": "no plan to write",
    "solve cover.txt --sites sites.csv": "takes no points, sites",
    f"check {TABLE} missing.json": "missing.json: No such file",
    "generate indor --out a.json": "did you mean 'indoor'",
    "generate indoor --points 0 --out a.json": "'points' must be",
    "generate indoor --points 1000000000000 --out a.json": "'points' must be",
    "generate indoor --out points.csv/a.json": "cannot be written",
    "generate indoor --out a.csv": "must end in .json",
    "export cover.txt --out model.txt": "must end in .lp or .mps",
    "methods charger": "did you mean 'charger-cover'",
}


@pytest.mark.parametrize(("line", "message"), BAD.items(), ids=BAD)
def test_bad_input_gets_one_message_and_exit_2(run, line, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, out, err = run(line)
    (error,) = (line for line in err.splitlines() if not line.startswith("note: "))
    assert (status, out) == (2, "")
    assert error.startswith("error: ") and message in error
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("claims", "message"),
    [
        ({"solution": {"columns": [1]}}, "not 2"),
        ({"solution": {"columns": [9]}}, "column 9 does not exist"),
        ({"solution": None}, "holds no solution"),
        ({"solution": {"columns": [1, 2]}, "objective": 1}, "the solution is worth 2"),
        ({"solution": {"columns": [1, 2]}, "objective": "2"}, "must be numbers"),
        ({"solution": {"columns": [1, 2]}, "bound": 3}, "refutes the stated bound"),
        ({"solution": {"columns": [3]}, "status": "optimal", "bound": 2}, "no bound that meets"),
    ],
)
def test_a_failed_check_exits_with_1(run, claims, message):
    Path("r.json").write_text(json.dumps(claims))
    status, out, _ = run("check cover.txt r.json --json")
    assert (status, json.loads(out)["passed"]) == (1, False)
    assert message in json.loads(out)["message"]


def test_generate_depends_on_the_seed_alone(run):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        assert run(f"generate indoor --points 7 --seed {seed} --set reach=4 --out {name}.json")[:2] == (0, "")
    assert Path("a.json").read_bytes() == Path("b.json").read_bytes()
    first, other = optdeploy.load("a.json"), optdeploy.load("c.json")
    assert (len(first.points), first.parameters.reach) == (7, 4) and first.hash != other.hash


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_another_solver_reads_an_export(run, name):
    import highspy

    assert run(f"export cover.txt --out {name}")[:2] == (0, "")
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.readModel(name)
    solver.run()
    assert solver.getObjectiveValue() == 2


def test_methods(run):
    status, out, _ = run("methods charger-cover")
    assert status == 0 and all(word in out for word in ("exact", "mcba", "parameter reach", "preset indoor"))
    listed = json.loads(run("methods set-cover --json")[1])
    assert {"auto", "exact", "search"} <= {method["name"] for method in listed}


def test_the_orchard_gives_the_answer_in_the_docs(run):
    line = "solve --problem charger-cover --set reach=32 --method exact --threads 1 --json"
    result = json.loads(run(line, ORCHARD / "sensors.csv", "--sites", ORCHARD / "poles.csv")[1])
    assert (result["status"], result["objective"]) == ("optimal", 3620)
    assert {"site": "A1", "lat": 46.310067, "lon": 11.240159}.items() <= result["solution"]["chargers"][
        0
    ].items()


def test_from_a_table_of_models_to_what_to_buy(run):
    Path("models.csv").write_text("Model;Price (EUR);Range [m]\nsmall;99,5;1,5\nlarge;150;2\n")
    inputs = "points.csv --problem charger-cover --sites sites.csv --types models.csv --column demand=none"
    bought = "to buy: 1 of small at 99.5; 1 of large at 150\ntotal bill: 249.5"
    assert bought in run(f"solve {inputs} --method greedy --plan plan.csv")[1]
    status, said, _ = run(f"check {inputs} plan.csv")
    assert status == 0 and said.startswith("passed: feasible, cost 249.5\n") and said.endswith(f"{bought}\n")
    assert run(f"solve {inputs} --plan models.csv")[0] == 2


def test_a_layout_as_built_gets_its_verdict_plans_and_page(run):
    Path("built.csv").write_text("site,x,y\nnear,0.5,0\nfar,20,1\n")
    inputs = "points.csv --problem charger-cover --sites sites.csv --set reach=3 --column demand=none"
    status, said, _ = run(f"check {inputs} built.csv --json --plan a.csv --plan a.dxf --plot a.html")
    assert status == 1 and json.loads(said)["unserved"] == ["b"]
    assert "is not at site" in Path("a.html").read_text("utf-8")
    for name in ("built.csv", "a.csv", "a.dxf"):
        assert [line.strip() for line in run(f"check {inputs} {name}")[1].splitlines()[:2]] == [
            "failed: charger 1 at (0.5, 0) is not at site 'near'",
            "2 of 3 points are served; not b",
        ]
    assert run(f"check {inputs} built.csv --plan built.csv")[0] == 2
