"""The verb `schedule`: beams for laser chargers that are already placed."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from optdeploy import api, problems
from optdeploy.core.errors import InputError, Violation
from optdeploy.core.instance import Instance
from optdeploy.core.result import RESULT_FORMAT, Result
from optdeploy.core.run import Run
from optdeploy.core.solution import items
from optdeploy.files.instances import Source, load
from optdeploy.files.sheets import is_geojson
from optdeploy.files.solutions import read_solution
from optdeploy.files.tables import open_source
from optdeploy.files.text import check_format


def schedule(
    instance: Source,
    chargers: api.Answer,
    method: str = "auto",
    *,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    watch: Callable[[Run], object] | None = None,
) -> Result:
    """Keep the devices of an mlcc instance working for as long as the given chargers allow.

    `chargers` is a result, a solution or a table of positions, or a file of one. `method` is "auto", which
    also proves a bound, or the paper's "lcss". The objective is the working time in seconds.
    """
    given = with_chargers(load(instance), chargers)
    return api.solve(given, method, time_limit=time_limit, threads=1, options=options, watch=watch)


def with_chargers(instance: Instance, chargers: api.Answer) -> Instance:
    """The instance of the scheduling problem."""
    from optdeploy.problems.mlcc.lifetime import SCHEDULING

    if instance.problem != "mlcc":
        raise InputError(
            f"only mlcc instances are scheduled, and {instance.name} is one of {instance.problem}"
        )
    source: Any = chargers.to_dict() if isinstance(chargers, Result) else chargers
    if isinstance(source, list) and not source:
        return SCHEDULING.with_chargers(instance, [])
    content = open_source(source, "chargers", [])
    try:
        if isinstance(document := content.value, Mapping) and not is_geojson(document):
            check_format(document, RESULT_FORMAT, content.source)
            source = {"chargers": items(document.get("solution", document), "chargers")}
        # A list of chargers is a whole solution of charger-cover, whose readers therefore serve.
        listed = read_solution(replace(instance, definition=problems.find("charger-cover")), source)
        return SCHEDULING.with_chargers(instance, items(listed, "chargers"))
    except Violation as fault:
        raise InputError(f"{content.source}: {fault}") from None
