"""Sites that fix the heading of their chargers."""

import numpy as np
import pytest

import optdeploy
from optdeploy import InputError
from optdeploy.files.formats.instances import instance_document

FREE = {
    "problem": "charger-cover",
    "parameters": {"reach": 5, "beam": 60},
    "points": [{"x": 0, "y": 0}, {"x": 3, "y": 0}],
    "sites": [{"id": "A", "x": 1, "y": 1}, {"id": "B", "x": 2, "y": 2}],
}
FACING = FREE | {"sites": [FREE["sites"][0] | {"heading": 0}, FREE["sites"][1]]}


def test_an_empty_heading_stays_free(write):
    instance = optdeploy.load(FREE, sites=write("id,x,y,Azimuth (deg)\nA,1,1,0\nB,2,2,\n"))
    np.testing.assert_equal(instance.sites["heading"], [0, np.nan])
    assert instance.hash == optdeploy.load(FACING).hash != optdeploy.load(FREE).hash
    assert not instance.notes


@pytest.mark.parametrize("parameters", [{}, {"beam": None}])
def test_headings_are_saved(parameters):
    instance = optdeploy.load(optdeploy.load(FACING), parameters=parameters)
    document = instance_document(instance)
    assert document["format"] == 3
    assert [site.get("heading") for site in document["sites"]] == [0, None]
    assert optdeploy.load(document).hash == instance.hash
    assert any("'heading' plays no part" in note for note in instance.notes) == bool(parameters)


@pytest.mark.parametrize("version", [1, 2])
def test_headings_play_no_part_in_the_old_formats(version):
    instance = optdeploy.load(FACING | {"format": version})
    assert np.isnan(instance.sites["heading"]).all()
    assert instance.hash == optdeploy.load(FREE).hash == "2322a836c7c768364508893cdba55f77"
    assert instance_document(instance)["format"] == 1


def test_a_plan_gives_sites_without_its_headings(tmp_path):
    chargers = [{"site": "A", "heading": 225}, {"site": "B", "heading": 150}]
    optdeploy.plan(FREE, {"chargers": chargers}, tmp_path / "plan.csv")
    assert np.isnan(optdeploy.load(FREE, sites=tmp_path / "plan.csv").sites["heading"]).all()


def test_a_column_that_may_be_the_heading_is_not_passed_over(write):
    with pytest.raises(InputError, match=r"add --column sites\.heading='Facing'"):
        optdeploy.load(FREE, sites=write("x,y,Facing\n1,1,90\n"))
