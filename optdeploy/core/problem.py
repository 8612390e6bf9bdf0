"""What a problem must provide, and how its instances are put together."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from .errors import InputError, NotApplicable, unknown
from .floor import Floor
from .instance import Border, Instance, Links
from .method import Method
from .settings import Settings, parse
from .solution import position_rows
from .table import SITE_COLUMNS, Column, Table
from .types import Area, Axes, Floats, Solution

SHARE_ROUNDING = 1e-9  # lets 7 of 10 be a share of 0.7


@dataclass(frozen=True)
class Score:
    """A feasible solution's value: `Score(objective, metrics)`, with a dict of further figures."""

    objective: float
    metrics: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Service:
    """One point's row in a plan: the devices that serve it, and what it has to spare."""

    served_by: Sequence[str]  # such as "charger 3": positions in the solution, from 1
    margin: float
    unit: str
    losses: Sequence[float] = ()  # in walls, from each of those devices (dB); none where links must be clear
    move: float | None = None  # how far those devices may all be from their places, and still serve it (m)
    turn: float | None = None  # likewise from their headings (degrees); None without beams


@dataclass(frozen=True)
class Preset:
    """A family of random instances. `columns` draws the points' columns other than x and y."""

    summary: str
    points: int
    area: Area
    parameters: Mapping[str, Any]
    columns: Callable[[np.random.Generator, int, Any], Mapping[str, Floats]] = lambda rng, count, _: {}
    floor: Callable[[np.random.Generator, Area], Floor] | None = None


class Problem(ABC):
    """A problem's rules. Subclasses hold no state."""

    name: ClassVar[str]
    summary: ClassVar[str]
    Parameters: ClassVar[type[Settings]]
    methods: ClassVar[Sequence[Method]]
    revision: ClassVar[str] = ""  # of a user's problem: a digest of its code, which is part of each hash
    sources: ClassVar[Sequence[Path]] = ()  # the files of that code
    presets: ClassVar[Mapping[str, Preset]] = {}
    geometric: bool = False  # instances list points
    position_parameters: tuple[str, ...] = ()  # such as a depot. They may be given in degrees
    node_columns: ClassVar[Mapping[str, Column]] = {}  # where a table of points becomes `data_of` its nodes
    solution_list: ClassVar[str] = ""  # the key of the one list that is a whole solution, if one is
    takes_exposed: ClassVar[bool] = False
    served: ClassVar[str] = "served"  # what a point is that has all it needs

    @property
    def family(self) -> str:
        """Its name or, where a user has added a rule to it, the name that it had."""
        return self.name

    @abstractmethod
    def check(self, instance: Instance, solution: Solution) -> Score:
        """Score a solution from the definitions alone, or raise Violation."""

    @abstractmethod
    def model(self, instance: Instance) -> Any:
        """The Pyomo model that `exact` solves and `export` writes."""

    def solution(self, instance: Instance, model: Any) -> Solution:
        """The solution that the values of the model's variables stand for. It has yet to be checked."""
        raise NotImplementedError

    @abstractmethod
    def draw(self, instance: Instance, solution: Solution | None, ax: Axes) -> None:
        """Draw a solution, which may break the rules, or the bare instance, into one matplotlib Axes.

        `plot` adds the title, and a legend of all that has a label.
        """

    def measures(self, instance: Instance, solution: Solution) -> Mapping[str, float]:
        """Further metrics, too slow for every check. They are taken once, of a final or a refused answer."""
        return {}

    def position_columns(self, instance: Instance) -> tuple[str, ...]:
        """Those of an array of positions. Raises InputError if no such array is a solution."""
        raise InputError(f"positions alone are no solution of {self.name}")

    def from_positions(self, instance: Instance, positions: Any) -> Solution:
        """The solution that an array stands for. It has yet to be checked."""
        columns = self.position_columns(instance)
        devices = [dict(zip(columns, row, strict=True)) for row in position_rows(positions, columns).tolist()]
        return {f"{instance.parameters.device.name}s": devices}

    def quick_objective(self, instance: Instance) -> Callable[[Floats], float | None] | None:
        """Any quicker way than `check` to the objective of such rows. It gives None for infeasible ones."""
        return None

    def unit(self, instance: Instance) -> str:
        """What the objective counts, as a column heading."""
        return "cost"

    def plan(self, instance: Instance, solution: Solution) -> Sequence[Service]:
        """Who serves each point under a feasible solution."""
        raise NotApplicable(f"{self.name} has no positions, and so no plan to write")

    def scene(self, instance: Instance, solution: Solution | None) -> Any:
        """The `geometry.scene.Scene` that a page shows of a solution, or of the bare instance."""
        raise NotApplicable(f"{self.name} has no map to put on a page; draw it as .png, .svg or .pdf")

    def draw_panels(  # noqa: B027
        self, instance: Instance, solution: Solution | None, details: Mapping[str, Any], ax: Axes
    ) -> None:
        """Add panels, such as a learning curve, beside the map in `ax`, where the whole figure is ours."""

    def screen(self, instance: Instance) -> None:
        """`diagnose`, by the quickest way."""
        self.diagnose(instance)

    def diagnose(self, instance: Instance) -> None:  # noqa: B027
        """Raise Infeasible, naming points and cause, where a quick test proves it. Runs before any method."""

    def validate(self, instance: Instance) -> None:  # noqa: B027
        """Raise InputError where parameters and tables contradict each other."""

    def maximises(self, instance: Instance) -> bool:
        return False

    def integral(self, instance: Instance) -> bool:
        """Whether every solution's objective is an integer, so that bounds may be rounded."""
        return False

    def point_columns(self, parameters: Any) -> Mapping[str, Column]:
        """The points' columns, besides x and y, that have a meaning under these parameters."""
        return {}

    def site_columns(self, parameters: Any) -> Mapping[str, Column]:
        return SITE_COLUMNS

    def installed_columns(self, parameters: Any) -> Mapping[str, Column]:
        return {}

    def exposed_columns(self, parameters: Any) -> Mapping[str, Column]:
        return {}

    def landmarks(self, parameters: Any) -> Sequence[Sequence[float]]:
        """Positions among the parameters, such as a depot, that the default area includes."""
        return [each for name in self.position_parameters if (each := getattr(parameters, name)) is not None]

    def features(self, instance: Instance) -> set[str]:
        """The instance's extras. Only a method that lists them all in `supports` may run."""
        found = {name for name in ("links", "floor", "installed") if getattr(instance, name)}
        if (sites := instance.sites) is not None:
            found |= {n for n, c in SITE_COLUMNS.items() if n in sites and (sites[n] != c.default).any()}
        if "cover" in self.point_columns(instance.parameters) and (instance.points["cover"] != 1).any():
            found.add("cover")
        if instance.points.regions:
            found.add("regions")
        return found

    def describe(self, instance: Instance) -> str:
        sites = "" if instance.sites is None else f", {len(instance.sites):,} sites"
        installed = f", {len(instance.installed):,} installed" if instance.installed else ""
        exposed = f", {len(instance.exposed):,} exposed" if instance.exposed else ""
        segments = len(instance.floor.segments.loss) if instance.floor else 0
        walls = f", {segments:,} wall segment{'s' * (segments != 1)}" * bool(segments)
        regions = len(instance.points.regions)
        counts = {"point": len(instance.points) - regions, "region": regions}
        points = ", ".join(f"{count:,} {kind}{'s' * (count != 1)}" for kind, count in counts.items() if count)
        return f"{points}{sites}{installed}{exposed}{walls}"

    def with_ids(self, instance: Instance, solution: Solution) -> Solution:
        """A feasible solution, with the user's names for what it lists by number."""
        return solution

    def as_start(self, instance: Instance, solution: Solution) -> Solution:
        """A user's start in the form that the methods write. Raise Violation to refuse it.

        By default a start must pass `check`, and is taken as it is.
        """
        self.check(instance, solution)
        return solution

    def stated_parameters(self, instance: Instance) -> dict[str, Any]:
        """Those from which `instance` makes this instance again."""
        return dict(instance.parameters.model_dump(mode="json", exclude_unset=True))

    def hashed_parameters(self, instance: Instance) -> dict[str, Any]:
        """What `Instance.hash` takes of them. It must stay as it is for instances that a release saved."""
        return dict(instance.parameters.model_dump(mode="json", exclude_defaults=True))

    def old_defaults(self, settings: Mapping[str, Any], has_data: bool, remarks: list[str]) -> dict[str, Any]:
        """The parameters to add or replace, so that a file of format 1 or 2 keeps its meaning."""
        return {}

    def oldest_format(self, instance: Instance) -> int:
        """The oldest format of instance files that knows these parameters and data."""
        return 1

    def erratum(self, instance: Instance, version: str) -> str:
        """A fault of that release in this problem's bounds, if it can have touched the instance."""
        return ""

    def data_of(self, nodes: Table) -> Mapping[str, Any]:
        """For a problem that has `node_columns`."""
        raise NotImplementedError

    def read_data(self, data: Mapping[str, Any]) -> Mapping[str, Any]:
        """Turn an instance file's "data" into the arrays of `Instance.data`."""
        raise InputError(f"{self.name} instances have no 'data'")

    def write_data(self, instance: Instance) -> Mapping[str, Any]:
        """The inverse of `read_data`."""
        return {name: np.asarray(values).tolist() for name, values in instance.data.items()}

    def method(self, name: str) -> Method:
        by_name = {method.name: method for method in self.methods}
        if name not in by_name:
            raise InputError(unknown(f"{self.name} method", name, by_name))
        return by_name[name]

    def instance(
        self,
        name: str,
        parameters: Mapping[str, Any],
        points: Table | None = None,
        *,
        area: Sequence[float] | None = None,
        sites: Table | None = None,
        links: Links | None = None,
        data: Mapping[str, Any] | None = None,
        crs: str | None = None,
        notes: Sequence[str] = (),
        border: Border | None = None,
        floor: Floor | None = None,
        installed: Table | None = None,
        exposed: Table | None = None,
    ) -> Instance:
        """Validate the parts and join them."""
        settings = parse(self.Parameters, parameters, "parameter")
        if exposed and not self.takes_exposed:
            raise InputError(f"{self.name} does not support limits on exposed spots")
        instance = Instance(self, name, settings, Table((), {}), data=data or {}, crs=crs, notes=tuple(notes))
        instance = replace(instance, border=border, floor=floor)
        instance = replace(instance, installed=installed or None, exposed=exposed or None)
        instance = self._placed(instance, points, sites, links, area)
        self.validate(instance)
        return instance

    def _placed(
        self, instance: Instance, points: Table | None, sites: Table | None, links: Links | None, area: Any
    ) -> Instance:
        if any(part is not None for part in (points, sites, links, area)):
            raise InputError(f"{self.name} has no geometry, so it takes no points, sites, links or area")
        if instance.floor or instance.installed:
            raise InputError(f"{self.name} has no geometry, so it takes no floor plan or installed devices")
        return instance


def is_integer(values: Floats) -> bool:
    return bool((values == np.round(values)).all())
