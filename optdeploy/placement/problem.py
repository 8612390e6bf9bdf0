"""What the problems that place devices among points share."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from optdeploy.core import (
    MAX_POINTS,
    Area,
    Bools,
    Floats,
    InputError,
    Instance,
    Links,
    Problem,
    Run,
    Solution,
    Violation,
    is_integer,
    listing,
    within,
)
from optdeploy.core.table import POSITION_COLUMNS, Column, Table
from optdeploy.geometry import DeviceType, Placement
from optdeploy.geometry.checking import Fault, Paths, Positions, area_served, misplaced
from optdeploy.geometry.ground import BORDER_SLACK, ground_of
from optdeploy.geometry.projection import to_degrees
from .domain import Domain
from .exporting import stated_on
from .model import Model, model_of
from .objective import QuickObjective
from .regions import first_sample
from .rows import lattice_notes, with_lattice, with_regions_last
from .samples import is_feasible, on_some_cells
from .starts import restated

SCREENED_CELLS = 20_000  # of a fine grid, which take a moment to test


class PlacementProblem(Problem):
    geometric = True
    takes_links: ClassVar[bool] = False
    takes_installed: ClassVar[bool] = False
    devices: ClassVar[str] = "devices"  # what the objective counts where sites have no costs
    paper_figures: ClassVar[tuple[str, ...]] = ()  # parameters whose defaults describe a paper's equipment

    def unit(self, instance: Instance) -> str:
        return "cost" if "cost" in self.features(instance) else self.devices

    def integral(self, instance: Instance) -> bool:
        return instance.sites is None or is_integer(instance.sites["cost"])

    def headings(self, instance: Instance, solution: Solution) -> Floats | None:
        """Of the new devices, where a solution may leave some to their sites."""
        return None

    def derivations(self, instance: Instance) -> list[str]:
        """Notes on the values in force that the user did not state, such as a reach that was derived."""
        given = instance.parameters
        taken = [f"{n} {getattr(given, n):g}" for n in self.paper_figures if n not in given.model_fields_set]
        return [f"not given, and so as in the paper: {', '.join(taken)}"] if taken else []

    def screen(self, instance: Instance) -> None:
        """More cells harm no plan, so a fine grid passes if some of its cells do."""
        if not ((coarse := on_some_cells(instance, SCREENED_CELLS)) and is_feasible(coarse)):
            self.diagnose(instance)

    def _placed(
        self, instance: Instance, points: Table | None, sites: Table | None, links: Links | None, area: Any
    ) -> Instance:
        settings, notes = instance.parameters, list(instance.notes)
        if points is None and getattr(settings, "lattice", None):
            points = Table.of(np.zeros((0, 2)))
        if points is None or not (len(points) or getattr(settings, "lattice", None)):
            raise InputError("there are no points")
        if links and not self.takes_links:
            raise InputError(f"{self.name} needs positions, so it cannot use measured links")
        if links and sites is None:
            raise InputError("links need a list of sites")
        if (installed := instance.installed) and not self.takes_installed:
            raise InputError(f"{self.name} does not support installed devices; list them as fixed sites")
        if links and instance.floor:
            raise InputError("measured links already allow for walls, so they take no floor plan")
        if links and installed:
            raise InputError(
                f"measured links do not reach installed {self.devices}; list them as fixed sites"
            )

        if points.regions and not isinstance(self, ModelledProblem):
            raise InputError(f"{self.name} does not support regions; charger-cover and sensor-cover do")
        if links and (points.regions or getattr(settings, "lattice", None)):
            raise InputError("measured links reach only listed points, and so no regions and no lattice")

        def complete(table: Table, expected: Mapping[str, Column], kind: str) -> Table:
            within(len(table), MAX_POINTS, f"{kind}s")
            for unused in sorted(set(table.columns) - {*expected, *POSITION_COLUMNS}):
                notes.append(
                    f"the {kind}s' column {unused!r} plays no part in {self.name} with these parameters"
                )
            position = {} if links and "x" not in table else {"x": Column(), "y": Column()}
            return table.completed({**position, **expected}, kind)

        points = with_regions_last(points.listed, instance.floor, settings.clearance)
        points = complete(points, self.point_columns(settings), "point") if len(points) else points
        if sites is not None:
            sites = complete(sites, self.site_columns(settings), "site")
            _check_sites(sites, settings)
        if installed:
            kind = f"installed {settings.device.name}"
            installed = complete(installed, self.installed_columns(settings), kind)
        if exposed := instance.exposed:
            if links:
                raise InputError(
                    "measured links do not reach exposed spots, so those need an instance without"
                )
            exposed = complete(exposed, self.exposed_columns(settings), "exposed spot")
        tables: Any = {"points": points, "sites": sites, "installed": installed, "exposed": exposed}
        instance = replace(instance, links=links, **tables)
        instance = replace(instance, area=default_area(instance) if area is None else checked_area(area))
        if getattr(settings, "lattice", None):
            instance = replace(instance, points=with_lattice(instance, has_area=area is not None))
            notes += lattice_notes(instance)
        degrees = partial(to_degrees, instance.crs) if instance.crs else None
        tables = {key: replace(own, to_degrees=degrees) for key in tables if (own := getattr(instance, key))}
        instance = replace(instance, **tables)
        instance = replace(instance, notes=tuple(dict.fromkeys([*notes, *self.derivations(instance)])))
        if sites is not None and "x" in sites:
            outside = ~ground_of(instance).bare.holds(sites.xy, BORDER_SLACK if instance.border else 0)
            if outside.any():
                raise InputError(f"{sites.place(int(outside.argmax()), 'site')} lies outside the area")
            if instance.floor and (faults := misplaced(instance, sites.xy)):
                names = listing([f"{sites.ids[row]!r} {fault}" for row, fault in faults.items()])
                source = f"{sites.source}: " * bool(sites.source)
                raise InputError(f"{source}no device may stand at {len(faults):,} of the sites: {names}")
        return instance


class ModelledProblem(PlacementProblem):
    """One whose devices serve the points directly, so that the engine can run on it."""

    @abstractmethod
    def placement_model(self, instance: Instance) -> Model:
        """The instance or, where the problem has further rules, a relaxation of it."""

    @abstractmethod
    def unserved(self, instance: Instance, solution: Solution) -> Bools:
        """The points that a plan leaves short, by the checker. So is a region with one such position."""

    @abstractmethod
    def paths(self, instance: Instance, solution: Solution) -> Paths:
        """Those along which a plan's devices serve, by the checker."""

    def model_on(self, instance: Instance, domain: Domain, run: Run | None = None) -> Any:
        """The Pyomo model on some cells, which holds every plan with its devices counted by cell."""
        return stated_on(model_of(instance), domain, run)

    def broken_limits(self, instance: Instance, solution: Solution) -> Iterable[Fault]:
        """The problem's own rules of placement that a layout breaks, which `check` skips for one as built."""
        return ()

    def missed(self, instance: Instance, solution: Solution, near: Floats | None = None) -> Positions:
        """Some such positions of the regions; none if all are served, or all in reach of those `near`."""
        raise NotImplementedError

    def worst_served(self, instance: Instance, solution: Solution) -> Floats:
        """Where the model has a `threshold`: the position of the regions that is served worst."""
        raise NotImplementedError

    def measures(self, instance: Instance, solution: Solution) -> Mapping[str, float]:
        if instance.points.lattice or instance.points.regions:
            with suppress(Violation):  # the devices cannot be read
                if (share := area_served(instance, solution)) is not None:
                    return {"area_served": share}
        return {}

    def as_start(self, instance: Instance, solution: Solution) -> Solution:
        return restated(self.placement_model(instance), solution)

    def position_columns(self, instance: Instance) -> tuple[str, ...]:
        device, *others = instance.parameters.devices
        if others:
            raise InputError(f"positions alone do not say which type each {device.name} is")
        return ("x", "y", "heading") if device.beam else ("x", "y")

    def quick_objective(self, instance: Instance) -> Callable[[Floats], float | None] | None:
        model = self.placement_model(instance)
        return QuickObjective(model) if QuickObjective.applies(model) else None

    def at_level(self, instance: Instance, level: float) -> Instance:
        """Where the model has a `threshold`: the instance of least cost that asks for this one."""
        raise NotImplementedError

    def without_limits(self, instance: Instance) -> Instance:
        """A relaxation, with as few of the model's constraints as can be."""
        return instance

    def screen(self, instance: Instance) -> None:
        super().screen(first_sample(instance) if instance.points.regions else instance)

    def features(self, instance: Instance) -> set[str]:
        return super().features(instance) | self.placement_model(instance).features

    def point_columns(self, parameters: Any) -> Mapping[str, Column]:
        device = parameters.device
        return height_column(device) | ({"heading": Column()} if device.receiver_beam else {})

    def installed_columns(self, parameters: Any) -> Mapping[str, Column]:
        return {"heading": Column()} if any(device.beam for device in parameters.devices) else {}

    def validate(self, instance: Instance) -> None:
        device = instance.parameters.device
        if instance.points.regions and "weight" in self.point_columns(instance.parameters):
            raise InputError(
                "a region must be served all over, so regions go with neither a share nor the most weight "
                "for a budget; for those, give --set lattice=STEP in place of the regions"
            )
        if instance.links and device.ceiling is not None:
            raise InputError("measured links include any height, so a ceiling cannot be added to them")
        if instance.links and any(each.beam or each.receiver_beam for each in instance.parameters.devices):
            raise InputError("measured links have no bearings, so a beam cannot be aimed along them")


def height_column(device: DeviceType) -> dict[str, Column]:
    return {} if device.ceiling is None else {"z": Column(default=0, maximum=device.ceiling)}


def _check_sites(sites: Table, settings: Placement) -> None:
    if not len(sites):
        raise InputError("the list of sites is empty")
    if settings.grid:
        raise InputError("give either sites or a grid, not both (--set grid=null removes the grid)")
    if "fixed" in sites and "limit" in sites and (over := sites["fixed"] > sites["limit"]).any():
        raise InputError(f"{sites.place(int(over.argmax()), 'site')} has more fixed devices than its limit")


def default_area(instance: Instance) -> Area:
    """The bounding box of all that is listed, other than exposed spots."""
    tables = instance.points.listed, instance.sites, instance.installed
    listed = [table.xy for table in tables if table is not None and "x" in table]
    listed += [ring for polygon in instance.points.regions.values() for ring in polygon]
    landmarks = np.reshape(instance.definition.landmarks(instance.parameters), (-1, 2))
    positions = np.vstack([*listed, landmarks, *([instance.floor.corners] if instance.floor else [])])
    if not len(positions):
        return 0.0, 0.0, 0.0, 0.0
    (left, bottom), (right, top) = positions.min(axis=0).tolist(), positions.max(axis=0).tolist()
    return left, bottom, right, top


def checked_area(area: Sequence[float]) -> Area:
    try:
        left, bottom, right, top = map(float, np.array(area, float))
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"area must be [left, bottom, right, top], not {area!r}") from None
    if not (-1e12 <= left <= right <= 1e12 and -1e12 <= bottom <= top <= 1e12):
        raise InputError(
            f"area must be [left, bottom, right, top] with left ≤ right and bottom ≤ top, not {area}"
        )
    return left, bottom, right, top
