"""Every layout of links gives the same pairs."""

import numpy as np
import pandas as pd
import pytest

import optdeploy
from optdeploy import InputError

POINTS, SITES = "id\na\nb\nc\n", "id\nS\nT\n"
PAIRS = {("S", "a"): 4, ("S", "b"): 7, ("T", "b"): 55, ("T", "c"): 3}
LIST = "site,point,distance\n" + "".join(f"{s},{p},{d}\n" for (s, p), d in PAIRS.items())
WIDE = ",S,T\na,4,\nb,7,55\nc,inf,3\n"
NUMBERS = np.array([[4, np.inf], [7, 55], [np.inf, 3]])


def pairs(instance):
    links = zip(*instance.links, strict=True)
    return {(instance.sites.ids[site], instance.points.ids[point]): away for site, point, away in links}


@pytest.mark.parametrize(
    "links",
    [
        LIST,
        LIST.split("\n", 1)[1],
        WIDE,
        "Distances\n" + WIDE.replace(",", ";"),
        "from\\to,a,b,c\nS,4,7,\nT,,55,3\n",
        "cm,T,S\nc,300,\na,,400\nb,5500,700\n",
        "S T\na 4 inf\nb 7 55\nc inf 3\n",
        "4 inf\n7 55\ninf 3\n",
        NUMBERS,
        NUMBERS.T,
        pd.DataFrame(NUMBERS, list("abc"), list("ST")),
    ],
    ids=range(11),
)
def test_lists_and_matrices(read, links):
    assert pairs(read(POINTS, sites=SITES, links=links)) == PAIRS


@pytest.mark.parametrize(
    "links",
    [
        "site,point\nS,a\nS,b\nT,b\nT,c\n",
        "S,a\nS,b\nT,b\nT,c\n",
        list(PAIRS),
        ",S,T\na,1,0\nb,1,1\nc,0,1\n",
    ],
)
def test_links_without_distances_are_in_reach(read, links):
    instance = read(POINTS, sites=SITES, links=links)
    assert pairs(instance) == dict.fromkeys(PAIRS, 0) and any("in reach" in note for note in instance.notes)
    with pytest.raises(InputError, match="the additive model needs the distance"):
        read(
            POINTS,
            sites=SITES,
            links=links,
            parameters={"model": "additive", "demand": 1, "gain": 1, "budget": None},
        )


def test_distances_under_another_name_are_not_passed_over(read):
    links = LIST.replace("distance", "metres")
    with pytest.raises(InputError, match="Add --column distance='metres'"):
        read(POINTS, sites=SITES, links=links)
    assert pairs(read(POINTS, sites=SITES, links=links, columns={"distance": "metres"})) == PAIRS
    assert not read(POINTS, sites=SITES, links=links, columns={"distance": "none"}).links.distance.any()


def test_links_can_stand_for_either_table_or_both(read, write, tmp_path):
    path = write(LIST, "all.csv")
    for instance in (read(path), read(path, links=path), read(POINTS, links=LIST), read(path, sites=SITES)):
        assert pairs(instance) == PAIRS
    optdeploy.save(instance := read(path), tmp_path / "a.json")
    assert optdeploy.load(tmp_path / "a.json").hash == instance.hash
    with pytest.raises(InputError, match="--column site=1 if its rows are sites"):
        read(WIDE)
    assert pairs(read(WIDE, columns={"point": 1})) == PAIRS


def test_a_matrix_with_ids_names_the_sites(read):
    assert pairs(read("id\na\nb\n", links="site,a,b\nS,4,7\n")) == {("S", "a"): 4, ("S", "b"): 7}


def test_a_square_matrix_must_say_which_way_it_lies(read):
    square = {"source": "id\n1\n2\n", "sites": "id\n1\n2\n"}
    with pytest.raises(InputError, match="could be read either way"):
        read(**square, links=",1,2\n1,0,5\n2,9,0\n")
    assert pairs(read(**square, links="point,1,2\n1,0,5\n2,9,0\n"))["2", "1"] == 5
    assert pairs(read(**square, links=",1,2\n1,0,5\n2,9,0\n", columns={"site": 1}))["2", "1"] == 9
    assert pairs(read(**square, links=",1,2\n1,0,5\n2,5,0\n"))["2", "1"] == 5


@pytest.mark.parametrize(
    ("links", "message"),
    [
        (WIDE.replace("b,", "d,"), "line 3, column S: there is no point 'd'"),
        (WIDE.replace("55", "-1"), "line 3, column T: the distance must be 0 or more"),
        (WIDE.replace("55", "far"), "line 3: 'far' is not a number"),
        (WIDE.replace("55", "5,5"), "line 3 has 3 distance"),
    ],
)
def test_faulty_matrices(read, links, message):
    with pytest.raises(InputError, match=message):
        read(POINTS, sites=SITES, links=links)


def test_a_skipped_row_takes_its_links_along(read):
    instance = read("id,x,y\na,0,0\nb,,\nc,1,1\n", sites=SITES, links=LIST, skip_incomplete=True)
    assert pairs(instance) == {("S", "a"): 4, ("T", "c"): 3}


@pytest.mark.parametrize("gap", ["", "-", "NaN", "n/a", "no route"])
def test_a_gap_is_no_route(read, gap):
    assert pairs(read(POINTS, sites=SITES, links=f"{LIST}S,c,{gap}\n")) == PAIRS
    assert pairs(read(POINTS, sites=SITES, links=WIDE.replace("inf", gap))) == PAIRS


def test_zeros_that_may_be_gaps_are_refused(read):
    rows = "".join(f"{k},{k + 2},0,0,0\n" for k in range(4))
    with pytest.raises(InputError, match="12 zeros; leave the pairs that are out of reach empty"):
        read("point,A,B,C,D\n" + rows, columns={"point": 1})


def test_a_bare_square_matrix_is_among_the_points(read):
    assert pairs(read("id\na\nb\n", links="0,5\n5,0\n")) == {(s, p): 5 * (s != p) for s in "ab" for p in "ab"}
    with pytest.raises(InputError, match=r"3 by 4 without ids, .* --sites"):
        read(POINTS, links="1,2,3,4\n" * 3)


@pytest.mark.parametrize(("last", "advice"), [("total_cost", "'total_cost'"), ("exit_cost", "HEADER")])
def test_the_advice_names_no_part_of_the_way(read, last, advice):
    with pytest.raises(InputError, match=f"--column distance={advice}"):
        read(f"origin_id,destination_id,entry_cost,{last}\nS,a,1,12\n")


def test_a_skipped_row_keeps_its_place_in_a_bare_matrix(read):
    instance = read("id,x,y\na,0,0\nb,,\nc,1,1\n", sites=SITES, links=NUMBERS, skip_incomplete=True)
    assert pairs(instance) == {("S", "a"): 4, ("T", "c"): 3}
