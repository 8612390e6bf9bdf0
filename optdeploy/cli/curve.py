"""`solve` with a list of values for one parameter."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from typer import Exit

from optdeploy import files
from optdeploy.core import InputError, Interrupted, postponing_interrupt
from .answer import Outputs, deliver
from .arguments import Inputs, values
from .progress import progress
from .streams import tell

COORDINATES = ("area", "depot")  # parameters whose one value is a list of numbers


def varied(inputs: Inputs) -> tuple[str, list[Any]] | None:
    """The parameter to which --set gives several values, and those."""
    lists = {
        name: value
        for name, value in values(inputs.parameters, "--set").items()
        if name not in COORDINATES and isinstance(value, list) and value and isinstance(value[0], int | float)
    }
    if lists and inputs.problem:  # a user's own may have other such parameters
        fields = files.find_problem(inputs.problem).Parameters.model_fields
        lists = {name: value for name, value in lists.items() if not _takes(fields.get(name), value)}
    if len(lists) > 1:
        raise InputError(f"a curve varies one parameter, not {' and '.join(lists)}; a study varies several")
    return next(iter(lists.items()), None)


def _takes(field: Any, value: list[Any]) -> bool:
    from pydantic import TypeAdapter, ValidationError

    try:
        return field is not None and TypeAdapter(field.annotation).validate_python(value) is not None
    except ValidationError:
        return False


def answer_curve(
    inputs: Inputs,
    path: Path | None,
    name: str,
    given: list[Any],
    method: str,
    outputs: Outputs,
    start: Path | None,
    **arguments: Any,
) -> int:
    """Solve at each value, write the outputs even after Ctrl-C, and return the exit status."""
    from optdeploy.comparison.curve import curve_of, ordered
    from optdeploy.comparison.reporting.curve import FIGURE_SUFFIXES, TABLE_SUFFIXES
    from optdeploy.core import Instance
    from .solver import solver_for

    for flag, is_given in (("--plan", outputs.plans), ("--confirm", arguments.pop("confirm"))):
        if is_given:
            raise InputError(f"{flag} is for one answer, not for a curve; give {name} a single value")
    inputs.protect([path, start], (outputs.out, TABLE_SUFFIXES), (outputs.plot, FIGURE_SUFFIXES))
    instances: dict[float, Instance] = {}
    for value in ordered(given):  # each is read afresh, since a parameter may fill a table's empty cells
        single = replace(inputs, parameters=[*(inputs.parameters or ()), f"{name}={value}"])
        instances[value] = single.read(path, {note for each in instances.values() for note in each.notes})
    labels = (f"{name} {value}, {method}" for value in instances)
    with solver_for(method, next(iter(instances.values())), arguments) as solver, postponing_interrupt():
        outputs.spare(solver.sources)
        try:
            with progress() as follow:
                arguments["watch"] = lambda run: follow(next(labels), run)
                curve = curve_of(
                    name, instances, solver.method, partial(solver, **arguments), start, inputs.encoding
                )
        except Interrupted as interruption:
            curve = interruption.result
            if earlier := [file for file, _ in outputs.paths if file and file.is_file()]:
                outputs = outputs.renamed()
                tell(f"note: {earlier[0]} is kept, so the unfinished curve goes to {outputs.names}")
        writers = {"out": curve.save, "plot": curve.plot}
        for failure in dict.fromkeys(solver.failures):
            tell(f"error: {failure}")
        is_delivered = deliver(outputs, lambda: json.dumps(curve.to_dict()), lambda _: str(curve), writers)
        if solver.failures or not is_delivered:
            raise Exit(2)
    return 130 if curve.interrupted else 0 if any(each.solution for each in curve.results.values()) else 1
