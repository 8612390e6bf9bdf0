"""Reading study files. Nothing is solved here."""

import pytest

from optdeploy import InputError
from optdeploy.api.naming import ENTRY_POINTS
from tests.comparison.support import read_study, study_file

BASE = 'preset = "indoor"\npoints = 5\nmethods = ["greedy", "mine.py:each"]\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BASE + "seed = 3", "unknown key 'seed'; did you mean 'seeds'"),
        (BASE + "[[sweeps]]", "did you mean 'sweep'"),
        (BASE + "[sweep]\ndraws = 2", "double brackets"),
        (
            BASE + "[[sweep]]\nname = 'size'\ndraw = 2",
            "sweep 'size': unknown key 'draw'; did you mean 'draws'",
        ),
        (BASE + "[[sweep]]\nname = 'a b'\n[[sweep]]\nname = 'A-B'", "too like an earlier"),
        (BASE + "draws = 'many'", "key 'draws' must be a valid integer"),
        (BASE + "draws = 1000000\nseeds = 1000", "more than the limit"),
        (BASE + "quick.draw = 1", "quick: unknown key 'draw'"),
        (BASE + "vary.reach = [1, 2]", "vary: 'reach' must be written as parameters.reach or options.reach"),
        (BASE + "vary.parameters.reach = 4", "parameters.reach must be a list"),
        (BASE + "vary.parameters.raech = [4]", "unknown parameter 'raech'; did you mean 'reach'"),
        (BASE + "vary.parameters.reach = [4, -1]", "'reach' must be greater than 0"),
        (BASE + "unset = 'cieling'", "unset: unknown parameter 'cieling'; did you mean 'ceiling'"),
        (BASE + "vary.points = [4, 4]", "lists a value twice"),
        (BASE + "vary.options.extre = [1]", "did you mean 'extra'"),
        (BASE + "instances = ['pairs.json']", "not both"),
        (BASE + "format = 3", "has format 3"),
        (BASE + "draws = \n", "line 4"),
        ("methods = ['greedy']", "give either 'preset' or 'instances'"),
        ("preset = 'indor'", "preset: unknown preset 'indor'; did you mean 'indoor'"),
        ("instances = '*.csv'", "instances: no file matches"),
        ("instances = 'pairs.json'\ndraws = 3", "need a 'preset'"),
        ("instances = 'pairs.json'\nmethods = ['mine.py:eech']", "methods: mine.py: .* did you mean 'each'"),
        ("instances = 'pairs.json'\nmethods = ['mine.py']", "name the function too"),
        ("instances = 'pairs.json'\nmethods = ['bad.py:f']", "bad.py: line 2: ModuleNotFoundError"),
        ("instances = 'pairs.json'\nmethods = ['out/{instance}.csv']", "no such file as .*pairs.csv"),
        ("instances = 'pairs.json'\nmethods = [{name = 'auto', option = {}}]", "did you mean 'options'"),
        (
            "instances = 'pairs.json'\nmethods = [{name = 'auto', options.iterations = 0}]",
            "method auto: option",
        ),
    ],
)
def test_a_mistake_is_named_with_its_key(tmp_path, text, message):
    (tmp_path / "bad.py").write_text("\nimport no_such_module_here\n")
    with pytest.raises(InputError, match=f"study.toml: .*{message}"):
        read_study(study_file(tmp_path, text))


def test_sweeps_inherit_and_multiply(tmp_path):
    text = f"""{BASE}
        draws = 2
        parameters.ceiling = 2
        [[sweep]]
        parameters.grid = 1
        unset = ["model"]
        vary.parameters.reach = [4, 5]
        vary.options.extra = [0, 1, 2]
        [[sweep]]
        instances = "*.json"
        methods = [{{ name = "greedy", seeds = [4, 9] }}]
    """
    first, second = read_study(study_file(tmp_path, text)).sweeps
    assert len(first.trials) == 2 * 6 * 2
    assert len({trial.task.key for trial in first.trials}) == 2 * 2 * (1 + 3)  # greedy has no `extra`
    last = first.cases[-1]
    assert (last.setting, last.instance.name) == ("reach=5, extra=2", "indoor-5-5001-reach=5")
    assert (last.instance.parameters.ceiling, last.instance.parameters.grid) == (2, 1)
    assert "model" not in last.instance.parameters.model_fields_set
    assert [trial.task.limits["seed"] for trial in second.trials] == [4, 9]


def test_the_parameters_of_format_1_keep_their_defaults(tmp_path):
    (tmp_path / "a.csv").write_text("x,y,demand\n0,0,0.01\n9,0,0.0001\n")
    text = 'instances = "a.csv"\nproblem = "charger-cover"\nmethods = ["greedy"]\nparameters.demand = 1e-4\n'
    ((case,),) = (sweep.cases for sweep in read_study(study_file(tmp_path, f"format = 1\n{text}")).sweeps)
    assert case.instance.hash == "e439fa7dbe49383eb4a1d10cf70b9d70"  # as in 0.1.0 and 0.2.0
    with pytest.raises(InputError, match="needs the chargers' gain"):
        read_study(study_file(tmp_path, text))


def test_quick_says_what_it_leaves_out(tmp_path):
    text = BASE + "draws = 9\nseeds = 4\nvary.points = [1, 2, 3, 4, 5]\ntime_limit = 60\nquick.time_limit = 2"
    study = read_study(study_file(tmp_path, text), quick=True)
    assert len(study.sweeps[0].trials) == 2 * 3 * 2
    assert study.notes == [
        "quick, main: 2 of 9 draws; 1 of 4 seeds; without points 2, 4; time_limit 2 instead of 60"
    ]


def test_a_key_follows_content_and_not_names(tmp_path):
    def keys(text):
        path = tmp_path / "study.toml"
        path.write_text(f"instances = 'pairs.json'\n{text}")
        return {trial.task.key for trial in read_study(path).sweeps[0].trials}

    study_file(tmp_path, "")
    plain = keys("methods = ['mcba']")
    assert keys("methods = [{name = 'mcba', label = 'other', options.recount = true}]") == plain
    for change in (
        "options.recount = false",
        "time_limit = 3",
        "seeds = [1]",
        "parameters.reach = 3",
        "threads = 2",
    ):
        assert keys(f"methods = ['mcba']\n{change}") != plain


def test_a_method_from_an_entry_point(tmp_path, monkeypatch):
    (package := tmp_path / "plug-1.0.dist-info").mkdir()
    (package / "METADATA").write_text("Name: plug\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text(f"[{ENTRY_POINTS}]\nplugged = mine:each\n")
    path = study_file(tmp_path, "instances = 'pairs.json'\nmethods = ['plugged']")
    monkeypatch.syspath_prepend(tmp_path)
    contender = read_study(path).sweeps[0].trials[0].task.contender
    assert (contender.method.name, [*contender.method.schema.model_fields], contender.ours) == (
        "plugged",
        ["extra"],
        False,
    )


@pytest.mark.parametrize("name", ["indoor", "field", "laser", "tour", "utility"])
def test_the_built_in_studies_name_real_methods_and_options(name):
    study = read_study(name, quick=True)
    assert all("auto" in {trial.label for trial in sweep.trials} for sweep in study.sweeps)
    assert len(study.notes) == len(study.sweeps)


def test_an_unknown_study():
    with pytest.raises(InputError, match="did you mean 'laser'"):
        read_study("lazer")
