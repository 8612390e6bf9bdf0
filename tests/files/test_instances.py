import json
from contextlib import nullcontext, suppress
from pathlib import Path

import pytest

import optdeploy
from optdeploy import InputError, problems
from optdeploy.files.formats.instances import instance_document

FROZEN = Path(__file__).with_name("format1")
PRESETS = [preset for name in problems.names() for preset in problems.find(name).presets]
CLEAN = """{"format": 1, "problem": "charger-cover", "name": "room",
"parameters": {"reach": 5},
"points": [{"id": "07", "x": 1.5, "y": 2},
{"id": "a//b,]", "x": 3, "y": 4, "cover": 2}]}
"""
TOML = """problem = "charger-cover"  # a comment
parameters.reach\u00a0= 5
points = [{id = "07", x = 1.5, y = 2}, {id = "a//b,]", x = 3, y = 4, cover = 2}]
"""


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (CLEAN.encode("utf-16"), "a.json"),
        (CLEAN.encode("utf-8-sig"), "a.txt"),
        (f"// a note\n/* and\nanother */{CLEAN}", "a"),
        (CLEAN.replace("2}]}", "2,},],}"), "a.JSON"),
        (CLEAN.replace(": 1.5", ': "1.5"').replace(": 5", ': "5"').replace(": 1,", ': "1",'), "a.json"),
        (CLEAN.replace(": 1,", ": 1.0,").replace('"name"', '"sites": null, "author"'), "a.json"),
        (CLEAN.replace('"x": 3', '"X": 3').replace("points", "Points"), "a.json"),
        (TOML, "a.toml"),
        (TOML.replace("\n", "\r").encode("cp1252"), "a.TOML"),
    ],
)
def test_files_edited_by_hand(write, content, name):
    assert optdeploy.load(write(content, name)).hash == optdeploy.load(json.loads(CLEAN)).hash


REFUSED = {
    CLEAN[:-30]: "line 4, column .*",
    CLEAN.replace('"reach"', "“reach”"): "line 2, column 16: .* at '“reach”",
    CLEAN.replace('"format": 1', '"format": 4'): "has format 4, but this optdeploy reads up to 3",
    CLEAN.replace('"format": 1', '"format": true'): "'format' must be a whole number",
    CLEAN.replace("5}", '5, "reach": 6}'): "'reach' is given twice, as 5 and as 6",
    CLEAN.replace("5}", "-5}"): "'reach' must be greater than 0",
    CLEAN.replace("reach", "raech"): "did you mean 'reach'",
    CLEAN.replace("charger-cover", "chargers"): "unknown problem 'chargers'",
    CLEAN.replace('"problem"', '"comment"'): "say which problem this is",
    CLEAN.replace('"name": "room"', '"ceiling": 3'): "'ceiling' belongs inside 'parameters'",
    CLEAN.replace('"name"', '"site"'): "did you mean 'sites'",
    CLEAN.replace('"name"', '"area"'): "area must be",
    CLEAN.replace('"name": "room"', f'"area": [0, 0, 9, {10**400}]'): r"area must be \[left",
    CLEAN.replace('"name"', '"sites"'): "the sites must be a list",
    CLEAN.replace('"cover"', '"covers"'): "may be the cover",
    CLEAN.replace('"cover": 2', '"cover": NaN'): "point 2, column cover: 'nan' is not a number",
    CLEAN.replace("1.5", "true"): "point 1, column x: 'True' is not a number",
    CLEAN.replace("1.5", "[1]"): "point 1, column x: .* is not a number",
    CLEAN.replace("1.5", "9" * 400): "point 1, column x: .* is not a number",
    CLEAN.replace("1.5", "null"): "no position: point 1 .'07'",
    CLEAN.replace('{"reach": 5}', "[5]"): "'parameters' must be an object",
    CLEAN.replace("2}]}", "2}, 7]}"): "point 3 must be an object",
    CLEAN[: CLEAN.index("[")] + "[]}": "there are no points",
    '{"problem": "charger-cover", "status": "optimal"}': "is a result, not an instance",
    "[" * 100_000: "nested too deeply",
}


@pytest.mark.parametrize(("content", "message"), REFUSED.items(), ids=REFUSED.values())
def test_a_faulty_file_is_refused_with_place_and_cause(write, content, message):
    with pytest.raises(InputError, match=rf"a\.json: .*{message}"):
        optdeploy.load(write(content, "a.json"))


def test_faulty_toml_names_its_line(write):
    with pytest.raises(InputError, match=r"a\.toml: .*line 2"):
        optdeploy.load(write(TOML.replace("= 5", "= 5 m"), "a.toml"))


@pytest.mark.parametrize("preset", PRESETS)
def test_every_preset_survives_a_file(tmp_path, preset):
    instance = optdeploy.generate(preset, points=6)
    optdeploy.save(instance, tmp_path / "a.json")
    again = optdeploy.load(tmp_path / "a.json")
    assert (again.hash, again.name, again.notes) == (instance.hash, instance.name, ())
    assert optdeploy.load(instance, problem=instance.problem).hash == instance.hash


def test_sites_links_and_projection_survive_a_file(read, tmp_path):
    instance = read(
        "id,lat,lon,weight\né,46,11,3\n02,46.001,11,1\n",
        sites="id,lat,lon,limit,cost\nS,46,11.001,,2.5\nT,46,11.002,1,1\n",
        links="site,point,distance\nT,é,3\nS,02,4.5\n",
    )
    optdeploy.save(instance, tmp_path / "a.json")
    again = optdeploy.load(tmp_path / "a.json")
    assert (again.hash, again.crs) == (instance.hash, instance.crs)
    assert instance_document(again) == instance_document(instance)


def test_a_point_in_degrees_can_be_added_to_a_saved_file(read):
    document = instance_document(instance := read("lat,lon\n46,11\n46.001,11\n"))
    document["points"].append({"lat": 46.001, "lon": 11})
    assert optdeploy.load(document).points.xy[2].tolist() == instance.points.xy[1].tolist()
    document["points"][0] |= {"lat": 46.001, "lon": 11}
    with pytest.raises(InputError, match="point 'p1' has x, y and lat, lon that disagree"):
        optdeploy.load(document)


def test_overrides_of_a_loaded_instance(read):
    instance = read("x,y,weight\n0,0,7\n1,1,1\n", parameters={"budget": None, "grid": 1})
    changed = optdeploy.load(instance, parameters={"budget": 1, "grid": None}, sites=[[5, 5]])
    assert (changed.points["weight"].tolist(), changed.area) == ([7, 1], (0, 0, 5, 5))


@pytest.mark.parametrize("file", sorted(FROZEN.parent.glob("format*/*.instance.json")), ids=lambda f: f.name)
def test_files_of_released_formats_keep_opening(file):
    """These files are frozen: a change that needs them edited needs a new format instead."""
    instance = optdeploy.load(file)
    result = optdeploy.load_result(path := file.with_name(file.name.replace(".instance", ".result")))
    verdict = optdeploy.check(instance, path)
    assert (verdict.passed, verdict.objective) == (True, pytest.approx(result.objective))
    assert result.instance_hash == instance.hash


@pytest.mark.parametrize(
    "file", sorted(FROZEN.with_name("old_defaults").glob("*.json")), ids=lambda f: f.stem
)
def test_released_files_keep_their_defaults_and_hash(file, tmp_path):
    """Each has in its comment the hash and the optimum that 0.1.0 and 0.2.0 gave it."""
    document = json.loads(file.read_text())
    instance, (digest, optimum) = optdeploy.load(file), document["comment"].split()
    optdeploy.save(instance, saved := tmp_path / "a.json")
    assert json.loads(saved.read_text())["format"] == 1
    for same in (instance, optdeploy.load(saved), optdeploy.load(instance, problem=instance.problem)):
        assert same.hash == digest
    assert optdeploy.solve(instance, threads=1).objective == float(optimum)
    for newest in (document | {"format": 3}, document | {"format": None}):
        with suppress(InputError):
            assert optdeploy.load(newest).hash != digest


def test_an_old_file_takes_new_radio_terms_and_has_them_checked():
    old, terms = json.loads(CLEAN), {"transmit_power": 3, "efficiency": 0.5}
    assert optdeploy.load(old, parameters={"reach": None, "demand": 1e-3}).parameters.gain == 0.015
    assert optdeploy.load(old, parameters={**terms, "wavelength": 0.33}).parameters.gain < 0.002
    with pytest.raises(InputError, match="wavelength"):
        optdeploy.load(old, parameters=terms)
    assert optdeploy.load(
        optdeploy.load(old), problem="sensor-cover", parameters={"reach": None, "sensing_radius": 1}
    )


@pytest.mark.parametrize(
    ("key", "value", "is_rule"),
    [
        ("vehicles", 3, True),
        ("capacity", "40", True),
        ("time_windows", [[0, 9]], True),
        ("zones", [{"polygon": []}], True),
        ("units", "feet", True),
        ("zones", [], False),
        ("type", "office", False),
        ("customer", "Acme", False),
        ("seed", 4, False),
        ("metadata", {"by": "me"}, False),
    ],
)
def test_an_unknown_key_that_states_a_rule_is_refused_unless_the_file_is_old(key, value, is_rule):
    document = json.loads(CLEAN) | {key: value}
    assert "was not used" in optdeploy.load(document).notes[0]
    with pytest.raises(InputError, match=f"{key}' may state a rule") if is_rule else nullcontext():
        assert "was not used" in optdeploy.load(document | {"format": None}).notes[0]


@pytest.mark.parametrize("change", [{"format": 2}, {"status": "great"}, {"objective": "13"}, {"solution": 5}])
def test_a_faulty_result_file(write, change):
    document = json.loads((FROZEN / "charger-cover.result.json").read_text("utf-8"))
    with pytest.raises(InputError, match=rf"r\.json: .*{next(iter(change))}"):
        optdeploy.load_result(write(json.dumps(document | change), "r.json"))
