"""Where devices may stand: at listed sites, on a grid, or anywhere."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optdeploy.core.errors import InputError
from optdeploy.core.instance import Instance
from optdeploy.core.limits import MAX_DEVICES, MAX_GRID_CELLS, within
from optdeploy.core.region import Area
from optdeploy.core.run import Run
from optdeploy.core.table import SITE_COLUMNS
from optdeploy.core.types import Floats, Ints
from optdeploy.geometry.reach import TOLERANCE, Pairs, pairs_within


@dataclass(frozen=True)
class Spots:
    """Candidate positions, each with the price of a device and the least and most devices that it holds."""

    xy: Floats  # NaN for sites that are known by their links alone
    cost: Floats
    fixed: Ints
    limit: Floats  # infinite where there is none
    ids: tuple[str, ...] | None = None  # of listed sites

    @classmethod
    def at(cls, xy: Floats) -> "Spots":
        return cls(xy, np.ones(len(xy)), np.zeros(len(xy), np.int64), np.full(len(xy), np.inf))

    def __len__(self) -> int:
        return len(self.xy)

    def take(self, rows: Ints) -> "Spots":
        ids = self.ids and tuple(self.ids[row] for row in rows)
        return Spots(self.xy[rows], self.cost[rows], self.fixed[rows], self.limit[rows], ids)

    def devices(self, rows: Sequence[int] | Ints) -> list[dict[str, Any]]:
        """A solution's entries for one device at each of `rows`."""
        rows = np.asarray(rows, np.int64)
        entries: list[dict[str, Any]] = [
            {} if math.isnan(x) else {"x": x, "y": y} for x, y in self.xy[rows].tolist()
        ]
        if self.ids:
            for entry, row in zip(entries, rows.tolist(), strict=True):
                entry["site"] = self.ids[row]
        return entries


def is_listable(counts: Ints, run: Run) -> bool:
    """Whether a plan of so many devices can be written out. If they are free, a solver takes billions."""
    if (total := counts.sum()) > MAX_DEVICES:
        run.doubt(f"a cheaper plan may exist among those with more than {MAX_DEVICES:,} devices")
    return bool(total <= MAX_DEVICES)


def stands_anywhere(instance: Instance) -> bool:
    return instance.sites is None and not getattr(instance.parameters, "grid", None)


def allowed_spots(instance: Instance) -> Spots | None:
    """The listed sites or the grid's cells; None where devices may stand anywhere."""
    if (sites := instance.sites) is not None:
        cost, fixed, limit = (
            np.array(sites[name]) if name in sites else np.full(len(sites), column.default, float)
            for name, column in SITE_COLUMNS.items()
        )
        xy = np.array(sites.xy) if "x" in sites else np.full((len(sites), 2), np.nan)
        return Spots(xy, cost, fixed.astype(np.int64), limit, sites.ids)
    if stands_anywhere(instance):
        return None
    centres = grid_centres(instance.area, step := instance.parameters.grid)
    if instance.border and not len(centres := centres[instance.region.holds(centres, TOLERANCE)]):
        raise InputError(
            f"no cell of a {step:g} m grid has its centre in the area {list(instance.border.degrees)}"
        )
    return Spots.at(centres)


def grid_shape(area: Area, step: float) -> tuple[int, int]:
    """Cells across and up, counting those whose centre is in the area."""
    across, up = (np.floor((area[k + 2] - area[k] + TOLERANCE) / step + 0.5) for k in (0, 1))
    within(max(across * up, across, up), MAX_GRID_CELLS, f"cells of a {step:g} m grid", "use a coarser grid")
    if not across * up:
        raise InputError(f"no cell of a {step:g} m grid has its centre in the area {list(area)}")
    return int(across), int(up)


def grid_centres(area: Area, step: float) -> Floats:
    across, up = grid_shape(area, step)
    x, y = np.meshgrid(area[0] + (np.arange(across) + 0.5) * step, area[1] + (np.arange(up) + 0.5) * step)
    return np.column_stack([x.ravel(), y.ravel()])


def pairs_in_reach(instance: Instance, spots: Spots, reach: float, drop: Floats | None = None) -> Pairs:
    """Pairs of the instance's points and all of its `spots`, by measured links where it has them."""
    if not (links := instance.links):
        return pairs_within(instance.points.xy, spots.xy, reach, drop)
    kept = links.distance <= reach + TOLERANCE
    return Pairs(
        links.point[kept], links.site[kept], links.distance[kept], (len(instance.points), len(spots))
    )
