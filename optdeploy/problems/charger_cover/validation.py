"""Where an instance's parameters and tables contradict each other."""

from dataclasses import replace

import numpy as np

from optdeploy.core import InputError, Instance, Table, unknown
from .parameters import Parameters, has_own_demands

INSTALLED = "installed charger"


def with_types(installed: Table, parameters: Parameters) -> Table:
    """Each has a type if there are any, and one that serves all round needs no heading."""
    named, equipment = installed.labels.get("type", ("",) * len(installed)), parameters.equipment
    if not parameters.types:
        if row := next((row + 1 for row, name in enumerate(named) if name), 0):
            raise InputError(f"{installed.place(row - 1, INSTALLED)} has a type, but no types are listed")
        return replace(installed, labels={})
    known = {str(each.id): each for each in equipment}
    named = tuple(name or (next(iter(known)) if len(known) == 1 else "") for name in named)
    for row, name in enumerate(named):
        if name not in known:
            fault = f": {unknown('type', name, known)}" if name else " has no type"
            raise InputError(installed.place(row, INSTALLED) + fault)
    columns = dict(installed.columns)
    if any(each.is_aimed for each in equipment):
        given = columns.get("heading", np.full(len(installed), np.nan))
        columns["heading"] = np.where([known[name].is_aimed for name in named], given, 0)
    return replace(installed, columns=columns, labels={"type": named})


def validate(instance: Instance[Parameters]) -> None:
    parameters = instance.parameters
    if (has_own_demands(instance) or parameters.model == "additive") and not instance.points["demand"].any():
        raise InputError("every point's demand is 0")
    for kind, table in (("site", instance.sites), (INSTALLED, instance.installed)):
        if table and "reach" in table:
            _check_own_reaches(instance, table, kind)
    _check_groups(instance)
    if parameters.spacing and instance.sites is not None and "x" not in instance.sites:
        raise InputError("a spacing needs the positions of the sites")
    if instance.exposed:
        try:
            parameters.require_gains("a limit on exposure", parameters.equipment)
        except ValueError as error:
            raise InputError(str(error)) from None
    if parameters.aim == "fairness":
        _check_that_chargers_are_finite(instance)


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
