"""What a release offers and answers. `python record.py > COMMIT.json`, with that release installed."""

import hashlib
import inspect
import json

import numpy as np
import typer

import optdeploy
from optdeploy import cli

SHORT_LIVED = {"period": 600, "battery": 2000}
CASES = {
    "indoor": ("indoor", 40, {}),
    "indoor on a grid": ("indoor", 40, {"grid": 2}),
    "power": ("power", 10, {}),
    "power on a grid": ("power", 10, {"grid": 4}),
    "sensors": ("sensors", 12, {"area": [0, 0, 15, 15]}),
    "field": ("field", 8, {"area": [0, 0, 15, 15]}),
    "laser": ("laser", 12, SHORT_LIVED),
    "laser anywhere": ("laser", 12, {**SHORT_LIVED, "grid": None}),
    "tour": ("tour", 20, {}),
    "tour on a grid": ("tour", 20, {"grid": 5}),
}


def published_answers(case):
    """Each method's objective, its devices' numbers in order, and a digest of its beams."""
    preset, points, parameters = CASES[case]
    instance, answers = optdeploy.generate(preset, points=points, seed=4, parameters=parameters), {}
    for method in optdeploy.methods(instance.problem):
        if method["source"] == "optdeploy" or method["name"].startswith("mlcca"):  # JAX varies by version
            continue
        options = {"iterations": 30} if "iterations" in method["options"] else {}
        try:
            result = optdeploy.solve(instance, method["name"], seed=7, threads=1, options=options)
        except optdeploy.NotApplicable:
            continue
        solution = dict(result.solution or result.details["attempt"])
        beams = hashlib.sha256(json.dumps(solution.pop("transfers", [])).encode()).hexdigest()[:8]
        devices = [device for kind in sorted(solution) for device in solution[kind]]
        numbers = [value for device in devices for key in sorted(device) for value in np.ravel(device[key])]
        answers[method["name"]] = [result.objective, np.round(numbers, 7).tolist(), beams]
    return answers


def offered():
    """Public names, members, arguments with their defaults, flags, and methods with their options."""
    found = set()

    def add_arguments(name, function):
        for position, argument in enumerate(inspect.signature(function).parameters.values()):
            place = "" if argument.kind is argument.KEYWORD_ONLY else f"{position}: "
            default = "" if argument.default is argument.empty else f"={argument.default!r}"
            found.add(f"{name}({place}{argument.name}{default})")

    for name in optdeploy.__all__:
        found.add(name)
        if inspect.isfunction(value := getattr(optdeploy, name)):
            add_arguments(name, value)
        elif inspect.isclass(value) and not issubclass(value, BaseException):
            for member in {*vars(value), *inspect.get_annotations(value)}:
                if not member.startswith("_"):
                    found.add(f"{name}.{member}")
                    if inspect.isfunction(function := getattr(value, member, None)):
                        add_arguments(f"{name}.{member}", function)
    for name, command in typer.main.get_command(cli.app).commands.items():
        found |= {f"{name} {flag}" for each in command.params for flag in each.opts if flag[0] == "-"}
    for method in optdeploy.methods():
        name = f"{method['problem']} {method['name']}"
        found |= {name, *(f"{name} {key}={option['default']}" for key, option in method["options"].items())}
    return sorted(found)


if __name__ == "__main__":
    parts = {"offered": offered(), **{case: published_answers(case) for case in CASES}}
    print("{\n" + ",\n".join(f"{json.dumps(key)}: {json.dumps(part)}" for key, part in parts.items()) + "\n}")
