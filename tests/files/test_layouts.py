"""The benchmark layouts beside OR-Library's and OPLib's, and orienteering from a table."""

import numpy as np
import pytest
import scipy.io
from scipy import sparse

import optdeploy
from optdeploy import InputError
from optdeploy.files.formats.instances import instance_document
from .array_support import saved

MATRIX = np.array([[1, 1, 0, 0], [0, 1, 1, 0], [1, 0, 0, 1]])
ROWS, COSTS = [[1, 2], [2, 3], [1, 4]], [1, 2, 3, 4.5]
FANO = "7 7\n2 3 4\n1 3 5\n1 2 6\n5 6 4\n4 1 7\n2 5 7\n3 6 7\n"
CHAO = "10\t1\n0 0 0\n6 0 0\n2 1.5 10\n4 1.5 15\n3 9 40\n"


def data(source, **given):
    return instance_document(optdeploy.load(source, **given))["data"]


@pytest.mark.parametrize(
    ("content", "costs"),
    [
        ("3 4\n1 0 2\n2 0 1\n3 1\n4.5 2\n", COSTS),
        ("3 4\n1 1 3\n2 1 2\n3 2\n4.5 3\n", COSTS),
        ("c a remark\np hs 4 3\n1 2\nc another\n2 3\n4 1\n", [1] * 4),
        ("1,1,0,0\n0,1,1,0\n1,0,0,1\n", [1] * 4),
        (saved(np.savetxt, MATRIX), [1] * 4),
        (saved(sparse.save_npz, sparse.csr_array(MATRIX)), [1] * 4),
        (saved(scipy.io.mmwrite, sparse.coo_array(MATRIX)), [1] * 4),
        (saved(scipy.io.savemat, {"A": sparse.csc_array(MATRIX * 1.0), "c": COSTS}), COSTS),
    ],
    ids=range(8),
)
def test_layouts_of_set_cover_are_recognised(write, content, costs):
    assert data(write(content, "a")) == {"costs": costs, "rows": ROWS}


def test_dense_matrices_need_the_problem_named(write):
    for source in (MATRIX, MATRIX.tolist(), MATRIX > 0, write(saved(np.save, MATRIX), "a.npy")):
        assert data(source, problem="set-cover") == data(sparse.csr_matrix(MATRIX))
    assert data(write(saved(np.savez, a=MATRIX, costs=COSTS)), problem="set-cover")["costs"] == COSTS
    with pytest.raises(InputError, match=r"row 1, column 1 holds 2\.5"):
        data(2.5 * MATRIX, problem="set-cover")


def test_steiner_triples(write):
    result = optdeploy.solve(write(FANO))
    assert (result.status, result.objective) == ("optimal", 3)


def test_a_file_that_fits_two_layouts_is_refused_until_one_is_chosen(write):
    path = write("4 3\n1 2 3\n2 4 1\n4 3 1\n", "a.txt")
    with pytest.raises(InputError, match=r"fits Steiner triples and also one set a line; .*#steiner.*#sets"):
        data(path)
    assert data(f"{path}#steiner")["rows"] == [[1, 2, 3], [1, 2, 4], [1, 3, 4]]
    assert data(f"{path}#sets") == {"costs": [1, 2, 4], "rows": [[2, 3], [1], [1, 3], [2]]}
    with pytest.raises(InputError, match="did you mean 'steiner'"):
        data(f"{path}#stein")


def test_a_file_of_or_library_stays_one_if_it_fits_another_layout(write):
    instance = optdeploy.load(write("3 2\n2 1 3\n3 1 2\n"))
    assert instance.data["costs"].tolist() == [2, 3] and "also Steiner triples" in instance.notes[0]


@pytest.mark.parametrize("text", [FANO, "p hs 4 3\n1 2\n2 3\n4 1\n", "3 4\n1 0 2\n2 0 1\n3 1\n4.5 2\n"])
def test_a_line_too_few_or_too_many_is_refused(write, text):
    last = text.splitlines()[-1] + "\n"
    for changed, message in ((text.removesuffix(last), "ends after"), (text + last, "more lines follow")):
        with pytest.raises(InputError, match=message):
            data(write(changed))


def test_costs_one_a_line_beyond_the_first_look(write):
    text = "1 60000\n" + "1\n" * 60_000 + "2 5 6\n"
    assert data(write(text))["rows"] == [[5, 6]]


def test_unit_costs_on_request(write, tmp_path):
    path = write("2 3\n1 1 5.5\n2 1 3\n2 2 3\n")
    optdeploy.save(optdeploy.load(path, parameters={"unicost": True}), tmp_path / "a.json")
    assert [optdeploy.solve(source).objective for source in (path, tmp_path / "a.json")] == [2, 1]


def test_chaos_routes_run_from_the_first_node_to_the_second(write):
    result = optdeploy.solve(path := write(CHAO))
    assert (result.status, result.solution, result.metrics["length"]) == (
        "optimal",
        {"route": [1, 3, 4, 2]},
        7,
    )
    assert "must end at node 2" in optdeploy.check(path, [1, 3, 4]).message
    assert optdeploy.solve(optdeploy.load(path, parameters={"budget": 5.9})).status == "infeasible"
    with pytest.raises(InputError, match="only one route can be planned, not 2"):
        data(write(CHAO.replace("\t1", "\t2")))


@pytest.mark.parametrize(
    ("source", "parameters", "score"),
    [
        ("id,x,y,score\nA,3,0,10\nB,3,4,20\nDepot,0,0,0\nC,40,40,99\n", {}, 30),
        ("id,x,y,prize\nA,3,0,10\nB,3,4,20\nO,0,0,0\nC,40,40,99\n", {"depot": "C"}, 99),
        ("0 0 0\n1.4 0 1\n6.4 0 5\n", {}, 1),
        ("0 0 0\n1.4 0 1\n6.4 0 5\n", {"metric": "EUC_2D"}, 6),
        ("0 0 0\n1.4 0 1\n6.4 0 5\n", {"end": 3}, 6),
        ("lat,lon,score\n50,8,0\n50.00005,8,1\n50.0001,8,5\n", {}, 1),
        (np.array([[0, 0, 0], [3, 4, 7]]), {}, 7),
    ],
)
def test_orienteering_from_a_table(write, tmp_path, source, parameters, score):
    source = write(source) if isinstance(source, str) else source
    instance = optdeploy.load(source, problem="orienteering", parameters={"budget": 12, **parameters})
    optdeploy.save(instance, tmp_path / "a.json")
    assert optdeploy.load(tmp_path / "a.json").hash == instance.hash
    assert optdeploy.solve(instance).objective == score


@pytest.mark.parametrize(("parameters", "is_said"), [({}, True), ({"metric": "EUC_2D"}, False)])
def test_rounding_that_nobody_asked_for_is_said(parameters, is_said):
    nodes = {"scores": [0, 1], "coordinates": [[0, 0], [0.4, 0]]}
    document = {"problem": "orienteering", "parameters": {"budget": 1, **parameters}, "data": nodes}
    assert any("every leg is rounded" in note for note in optdeploy.load(document).notes) == is_said
