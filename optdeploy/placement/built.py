"""A layout as it was built, which may break the rules of placement and still serve some points."""

from contextlib import suppress
from dataclasses import fields, replace

from optdeploy.core import Instance, Solution, Violation, items
from optdeploy.geometry.checking import AsBuilt, Fault, placement_faults
from optdeploy.geometry.ground import share_ground
from optdeploy.geometry.projection import device_lists
from .problem import ModelledProblem, PlacementProblem


def as_built(instance: Instance, solution: Solution | None) -> AsBuilt:
    """With every rule of placement that the layout breaks, as far as it can be read."""
    parts = {each.name: getattr(instance, each.name) for each in fields(Instance)}
    built, problem, faults = AsBuilt(**parts), instance.definition, list[Fault]()
    if not isinstance(problem, PlacementProblem):
        return built
    share_ground(instance, built)
    if solution is not None and "chargers" not in instance.data:  # those of a schedule may stand anywhere
        with suppress(Violation):
            if isinstance(problem, ModelledProblem):
                kind = instance.parameters.device.name
                faults += placement_faults(built, items(solution, f"{kind}s"), kind, counts=True)
                faults += problem.broken_limits(built, solution)
            else:  # each has its own way to count the devices on a site
                for key, devices in device_lists(solution):
                    faults += placement_faults(built, devices, key.removesuffix("s"), counts=False)
    return share_ground(instance, replace(built, faults=faults))
