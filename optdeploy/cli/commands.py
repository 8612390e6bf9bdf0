"""The commands for one instance."""

import json
from dataclasses import asdict
from itertools import groupby
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import optdeploy
from optdeploy import core, files
from . import arguments as shared
from .answer import Outputs, answer, verdict_text
from .curve import answer_curve, varied
from .streams import show, tell


@shared.with_inputs
def solve(
    inputs: shared.Inputs,
    path: shared.AnyInstancePath = None,
    method: Annotated[
        str, Option(metavar="NAME", help="One that `optdeploy methods` lists, or your FILE.py:FUNCTION.")
    ] = "auto",
    start: Annotated[
        Path | None, Option(metavar="FILE", help="A solution to improve on, as `check` takes it.")
    ] = None,
    solver: shared.Solver = None,
    time_limit: shared.TimeLimit = None,
    evaluations: Annotated[
        int | None, Option(metavar="N", help="The most that your own method may use.")
    ] = None,
    seed: shared.Seed = 0,
    threads: shared.Threads = None,
    memory: shared.Memory = None,
    option: shared.MethodOptions = None,
    confirm: Annotated[
        bool, Option("--confirm", help="Prove the bound again with a second solver, in as much time again.")
    ] = False,
    as_json: shared.AsJson = False,
    out: shared.ResultPath = None,
    plot: shared.PicturePath = None,
    plan: shared.PlanPaths = None,
) -> None:
    """Solve one instance; or, with a list such as --set budget=2,5,10, its curve.

    For a curve, the time limit is that of each value, and --out takes .csv too.
    """
    outputs = Outputs(as_json, out, plot, plan or ())
    limits = {"time_limit": time_limit, "evaluations": evaluations, "threads": threads, "memory": memory}
    given = {"solver": solver, "seed": seed, "confirm": confirm, "options": shared.values(option, "--option")}
    if listed := varied(inputs):
        name, values = listed
        raise Exit(answer_curve(inputs, path, name, values, method, outputs, start, **limits, **given))
    inputs.protect([path], *outputs.paths)
    inputs.protect([start], *outputs._replace(out=None).paths)  # --out may continue the start's own file
    raise Exit(answer(inputs.read(path), method, outputs, start, inputs.encoding, **limits, **given))


@shared.with_inputs
def check(
    inputs: shared.Inputs,
    path: shared.AnyInstancePath = None,
    result: Annotated[
        Path | None, Argument(metavar="RESULT", help="A result, a bare solution, or a table of positions.")
    ] = None,
    as_json: shared.AsJson = False,
    plot: shared.PicturePath = None,
    plan: shared.PlanPaths = None,
) -> None:
    """Recheck a result, or grade a layout as built or a solution from your own code."""
    from optdeploy.api.checking import claims_in

    if result is None and inputs.problem:  # the flags may make the whole instance
        path, result = None, path
    if result is None:
        raise core.InputError("check takes two files: the INSTANCE and the RESULT")
    outputs = Outputs(as_json, None, plot, plan or ())
    inputs.protect([path, result], *outputs.paths)
    outputs.check(instance := inputs.read(path))
    verdict = optdeploy.check(instance, claims := claims_in(instance, result, inputs.encoding))
    show(json.dumps(core.plain(asdict(verdict))) if as_json else verdict_text(instance, verdict))
    if plot:
        optdeploy.plot(instance, claims, plot)
    for each in outputs.plans:
        optdeploy.plan(instance, claims, each)
    raise Exit(0 if verdict.passed else 1)


@shared.with_inputs
def schedule(
    inputs: shared.Inputs,
    path: shared.InstancePath,
    chargers: Annotated[
        Path, Argument(metavar="CHARGERS", help="A result file, or a table of the chargers' positions.")
    ],
    method: Annotated[str, Option(metavar="NAME", help="auto, or the paper's lcss.")] = "auto",
    time_limit: shared.TimeLimit = None,
    memory: shared.Memory = None,
    option: shared.MethodOptions = None,
    as_json: shared.AsJson = False,
    out: shared.ResultPath = None,
    plot: shared.PicturePath = None,
) -> None:
    """Schedule given laser chargers for the longest working time."""
    from optdeploy.api.solving import with_chargers

    outputs = Outputs(as_json, out, plot)
    inputs.protect([path, chargers], *outputs.paths)
    instance = with_chargers(inputs.read(path), chargers, inputs.encoding)
    options = shared.values(option, "--option")
    raise Exit(
        answer(instance, method, outputs, time_limit=time_limit, threads=1, memory=memory, options=options)
    )


def generate(
    preset: Annotated[str, Argument(metavar="PRESET", help="indoor, field, laser, tour, ...")],
    out: Annotated[Path, Option(metavar="FILE", help="The instance file to write.")],
    points: Annotated[int | None, Option(metavar="N", help="[default: the preset's]")] = None,
    seed: shared.Seed = 0,
    parameters: shared.Parameters = None,
    problem: shared.Problem = None,
) -> None:
    """Write a random instance with a paper's settings."""

    files.check_name(out)
    files.check_writable(out)
    instance = optdeploy.generate(
        preset, points=points, seed=seed, parameters=shared.values(parameters, "--set"), problem=problem
    )
    shared.print_notes(instance.notes)
    files.save(instance, out)
    tell(f"wrote {out}: {instance.problem}, {instance.definition.describe(instance)}")


@shared.with_inputs
def export(
    inputs: shared.Inputs,
    out: Annotated[Path, Option(metavar="FILE", help="MODEL.lp or MODEL.mps.")],
    path: shared.AnyInstancePath = None,
) -> None:
    """Write an instance's MILP for another solver."""
    from optdeploy.exact import MODEL_SUFFIXES

    inputs.protect([path], (out, MODEL_SUFFIXES))
    optdeploy.export(inputs.read(path), out)
    tell(f"wrote {out}")


def methods(
    problem: Annotated[
        str | None, Argument(metavar="[PROBLEM]", help="Also list its parameters and presets.")
    ] = None,
    as_json: shared.AsJson = False,
) -> None:
    """List the methods, their options and their sources."""
    from optdeploy import problems

    listed = optdeploy.methods(problem)
    if as_json:
        show(json.dumps(listed))
        return
    for name, group in groupby(listed, lambda method: method["problem"]):
        definition = problems.find(name)
        show(f"{name}: {definition.summary}")
        for method in group:
            show(f"  {method['name']:<13} {method['summary']} [{method['source']}]")
            for option, facts in method["options"].items():
                show(f"  {'':<13}   {option}={json.dumps(facts['default'])}: {facts['description']}")
        if problem:
            for key, field in definition.Parameters.model_fields.items():
                is_derived = field.default_factory_takes_validated_data  # from the other parameters
                value = None if is_derived else field.get_default(call_default_factory=True)
                default = "" if field.is_required() else f"={json.dumps(core.plain(value))}"
                show(f"  parameter {key}{default}" + f": {field.description}" * bool(field.description))
            for key, preset in definition.presets.items():
                show(f"  preset {key}: {preset.summary}")
        show("")
