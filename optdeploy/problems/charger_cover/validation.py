"""Where an instance's parameters and tables contradict each other."""

import numpy as np

from optdeploy.core import InputError, Instance, Table
from optdeploy.geometry.checking import faces_wall
from .parameters import Parameters, has_own_demands

INSTALLED = "installed charger"
WALL_CLEARANCE = 0.001  # metres. A drawing's corners are rounded to a tenth of it


def validate(instance: Instance[Parameters]) -> None:
    parameters = instance.parameters
    if (has_own_demands(instance) or parameters.model == "additive") and not instance.points["demand"].any():
        raise InputError("every point's demand is 0")
    for kind, table in (("site", instance.sites), (INSTALLED, instance.installed)):
        if table and "reach" in table:
            _check_own_reaches(instance, table, kind)
    if parameters.has_datasheet and parameters.demand is None and "demand" in instance.points:
        raise InputError(
            "the points' own demands cannot go with types whose sensitivities differ; "
            "give the types one sensitivity, or add --column demand=none"
        )
    _check_groups(instance)
    if instance.links:
        _check_links(parameters)
    if parameters.is_wall_mounted:
        _check_wall_mounts(instance)
    if parameters.spacing and instance.sites is not None and "x" not in instance.sites:
        raise InputError("a spacing needs the positions of the sites")
    if instance.exposed:
        if parameters.has_datasheet and (other := [e for e in parameters.equipment if not e.datasheet]):
            raise InputError(
                f"type {other[0].id!r} has no datasheet, so what it gives an exposed spot is in watts, and "
                "cannot be added to the other types' W/m²; give every type a datasheet, or none"
            )
        try:
            parameters.require_gains("a limit on exposure", parameters.equipment)
        except ValueError as error:
            raise InputError(str(error)) from None
    if parameters.aim == "fairness":
        _check_that_chargers_are_finite(instance)


def _check_links(parameters: Parameters) -> None:
    patterns = {parameters.pattern, *(each.pattern for each in parameters.types)}
    for is_given, what in (
        (parameters.tolerance, "a tolerance"),
        (parameters.aim_tolerance, "an aim_tolerance"),
        ("smooth" in patterns, "a smooth pattern"),
        (parameters.is_wall_mounted, "mount=wall"),
    ):
        if is_given:
            raise InputError(f"measured links hold for the chargers as they stood, so {what} cannot be added")


def _check_wall_mounts(instance: Instance[Parameters]) -> None:
    if not (instance.floor and instance.floor.walls):
        raise InputError("mount=wall needs walls; give a floor plan with --floor")
    if (clearance := instance.parameters.clearance) < WALL_CLEARANCE:
        raise InputError(
            "under mount=wall a charger stands between one and two clearances from a wall, so the clearance "
            f"must be at least {WALL_CLEARANCE:g} m, not {clearance:g}"
        )
    if (sites := instance.sites) and "heading" in instance.definition.site_columns(instance.parameters):
        heading = sites["heading"]
        for row in np.flatnonzero(~np.isnan(heading) & faces_wall(instance, sites.xy, heading))[:1].tolist():
            raise InputError(
                f"{sites.place(row, 'site')} faces its wall, with the heading {heading[row]:g}°; "
                "a heading is clockwise from north (+y), and an empty one is left to the plan"
            )


def _check_own_reaches(instance: Instance[Parameters], table: Table, kind: str) -> None:
    parameters = instance.parameters
    if parameters.types or parameters.aim == "reach":
        source = (
            "the aim is to find one for all"
            if parameters.aim == "reach"
            else "a charger's comes from its type"
        )
        raise InputError(f"the {kind}s have a column 'reach', but {source}")
    if has_own_demands(instance) and (stated := table["reach"] != parameters.reach).any():
        raise InputError(
            f"{table.place(int(stated.argmax()), kind)} has a reach of its own, which cannot be for "
            "all the points' different demands; --set shared_reach=true takes it for every point"
        )


def _check_groups(instance: Instance[Parameters]) -> None:
    for index, group in enumerate(instance.parameters.groups):
        if instance.sites is None:
            raise InputError("groups need a list of sites")
        for site in group.sites:
            if site not in instance.sites.row_of:
                raise InputError(f"{group.name(index)} has {site!r}, which is not a listed site")


def _check_that_chargers_are_finite(instance: Instance[Parameters]) -> None:
    """Otherwise the least service may have no largest value."""
    parameters, sites = instance.parameters, instance.sites
    has_free_type = any(each.cost == 0 and each.stock is None for each in parameters.types)
    if sites is None:
        is_endless = has_free_type
    else:
        is_endless = (has_free_type or not parameters.types) and bool(
            np.isinf(sites["limit"][sites["cost"] == 0]).any()
        )
    if is_endless:
        raise InputError(
            "the aim fairness would take any number of the chargers that cost nothing; "
            "give them a cost, or their type a stock, or their site a limit"
        )
