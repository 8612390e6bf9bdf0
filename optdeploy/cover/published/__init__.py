"""Chvátal's greedy method, and the nine of "Artificial-Intelligence-Based Charger Deployment in Wireless
Rechargeable Sensor Networks". docs/cover.md says how that paper's open points are read.
"""

from collections.abc import Callable
from functools import partial
from inspect import signature
from typing import Any

from optdeploy.core import Method
from . import greedy
from .annealing import anneal
from .ants import send_ants
from .genetic import evolve
from .tabu import tabu_search


def _form(function: Callable[..., None], layoff: bool) -> Callable[..., None]:
    """The plain forms lack the options that are about laying off."""
    form: Any = partial(function, layoff)
    arguments = signature(form).parameters.values()
    kept = [each for each in arguments if layoff or each.name not in ("redeploy", "redraw")]
    form.__signature__ = signature(form).replace(parameters=kept)
    return form


PAPER = "Future Internet 15(3), 117, 2023"
# The features that only change a cover's entries, needs, costs and bounds.
_FULL_COVERS = frozenset(
    {"cost", "fixed", "limit", "reach", "links", "cover", "additive", "floor", "beam", "ceiling", "installed"}
)
GREEDY: Method = Method(
    "greedy", greedy.greedy, "Chvátal, 1979", _FULL_COVERS | {"budget", "share", "packing"}
)
MCBA = Method("mcba", greedy.mcba, PAPER, _FULL_COVERS - {"cost"})
_PLAIN, _LAYOFF = "coverage per overlap; may leave sensors uncovered.", "and keeps every sensor covered."
_ANTS = "Ants deploy chargers while coverage per overlap rises; may leave sensors uncovered."
LAYOFF_MUTATION = 0.01  # lgabc's default, since one gene per child could not lay off thousands of chargers
_lay_off_genes = partial(evolve, mutation=LAYOFF_MUTATION)
METAHEURISTICS = [
    Method(name, _form(function, name[0] == "l"), PAPER, _FULL_COVERS, summary)
    for name, function, summary in (
        ("sabc", anneal, f"Simulated annealing on {_PLAIN}"),
        ("tsbc", tabu_search, f"Tabu search on {_PLAIN}"),
        ("gabc", evolve, f"A genetic algorithm on {_PLAIN}"),
        ("acobc", send_ants, _ANTS),
        ("lsabc", anneal, f"Simulated annealing that lays off chargers {_LAYOFF}"),
        ("ltsbc", tabu_search, f"Tabu search that lays off chargers {_LAYOFF}"),
        ("lgabc", _lay_off_genes, f"A genetic algorithm whose mutation lays off chargers {_LAYOFF}"),
        ("lacobc", send_ants, "Ants choose the chargers to lay off, and keep every sensor covered."),
    )
]
