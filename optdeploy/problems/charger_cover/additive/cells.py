"""Rectangles that tile the plane. A charger in one is credited with the best position for every point."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core.instance import Instance
from optdeploy.core.limits import MAX_NONZEROS, within
from optdeploy.core.run import Run
from optdeploy.core.types import Bools, Floats
from optdeploy.geometry.reach import TOLERANCE, estimated_pairs, pairs_within, spatial_index
from optdeploy.problems.charger_cover.additive.shares import needs
from optdeploy.problems.charger_cover.parameters import Parameters, drop

CELLS_PER_BATCH, PAIRS_PER_BATCH = 50_000, 1_000_000
MOST_QUICK_PAIRS = 2_000_000


def centres(cells: Floats) -> Floats:
    """A cell is a row of left, bottom, right and top."""
    return (cells[:, :2] + cells[:, 2:]) / 2


def radii(cells: Floats) -> Floats:
    """From the centre as floating point gives it."""
    return np.hypot(*(cells[:, 2:] - cells[:, :2]).T) / 2 + np.spacing(np.abs(cells).max(axis=1))


def halved(cells: Floats) -> Floats:
    """Each cell cut across its longer side; the halves follow each other."""
    rows, axis = np.arange(len(cells)), (cells[:, 2:] - cells[:, :2]).argmax(axis=1)
    halves = np.repeat(cells[:, None], 2, axis=1)
    halves[rows, 0, axis + 2] = halves[rows, 1, axis] = centres(cells)[rows, axis]
    return halves.reshape(-1, 4)


@dataclass(frozen=True)
class Tiling:
    """The points with a demand, as cells see them."""

    radio: Parameters
    tree: Any
    depth: Floats
    need: Floats
    box: Floats

    @classmethod
    def of(cls, instance: Instance[Parameters]) -> "Tiling":
        need, area = needs(instance), np.array(instance.area)
        xy = instance.points.xy[need > 0]
        # Moving a charger into the points' bounding box brings it nearer to them all.
        box = np.clip([xy.min(axis=0), xy.max(axis=0)], area[:2] - TOLERANCE, area[2:] + TOLERANCE).ravel()
        return cls(instance.parameters, spatial_index(xy), drop(instance)[need > 0], need[need > 0], box)

    def nearest_shares(self) -> Any:
        """Shares for the coarsest cells: the places nearest to each point, and so far from all the others.

        Where the points are very many, some stand for all, which only relaxes the model further.
        """
        span = 2 * (self.radio.reach + TOLERANCE)
        step = max(
            1, math.ceil(math.sqrt(estimated_pairs(self.tree.data, self.tree, span) / MOST_QUICK_PAIRS))
        )
        xy, depth, need = self.tree.data[::step], self.depth[::step], self.need[::step]
        pairs = pairs_within(xy, xy, span, 2 * depth)
        return pairs.matrix(
            np.minimum(self.radio.power(pairs.distance / 2), need[pairs.point]) / need[pairs.point]
        ).tocsr()

    def first_cells(self, run: Run) -> Floats:
        """Cells that grow with their distance from the nearest point, wherever a point is in reach."""
        done, waiting, reach = [], [self.box[None]], self.radio.reach + TOLERANCE
        while waiting:
            cells = waiting.pop()
            cells = cells[self.tree.query(centres(cells))[0] <= (reach + radii(cells)) * (1 + 1e-9)]
            coarse = self.is_coarse(cells, 0.5)
            done.append(cells[~coarse])
            halves = halved(cells[coarse])
            waiting += [halves[at : at + CELLS_PER_BATCH] for at in range(0, len(halves), CELLS_PER_BATCH)]
            run.checkpoint()
        return np.vstack(done)

    def is_coarse(self, cells: Floats, precision: float) -> Bools:
        """Whether a cell exceeds that share of the distance over which the power changes."""
        aside, nearest = self.tree.query(centres(cells))
        scale = np.maximum(np.hypot(aside, self.depth[nearest]), self.radio.distance_for(self.need[nearest]))
        scale = np.minimum(scale + self.radio.offset, self.radio.reach / 2)
        divisible = radii(cells) > 16 * np.spacing(np.abs(cells).max(axis=1))
        return (radii(cells) > precision * scale) & divisible

    def shares(self, cells: Floats, run: Run) -> Any:
        """Points by cells: no charger in the cell delivers a larger share of the point's need."""
        reach, middle = self.radio.reach + TOLERANCE, centres(cells)
        span = (reach + radii(cells)) * (1 + 1e-9)
        pairs = estimated_pairs(middle, self.tree, float(np.median(span)))
        within(pairs, MAX_NONZEROS, "pairs of points and cells", "give a grid or a list of sites")
        blocks = []
        for batch in np.array_split(
            np.arange(len(cells)), min(len(cells), 1 + int(pairs // PAIRS_PER_BATCH))
        ):
            near = spatial_index(middle[batch]).sparse_distance_matrix(
                self.tree, span[batch].max(), output_type="ndarray"
            )
            cell, point = near["i"], near["j"]
            xy, own = self.tree.data[point], cells[batch][cell]
            gap = np.maximum(np.maximum(own[:, :2] - xy, xy - own[:, 2:]), 0)
            distance = np.hypot(np.hypot(*gap.T), self.depth[point])
            point, cell, distance = (values[distance <= reach] for values in (point, cell, distance))
            share = np.minimum(self.radio.power(distance), self.need[point]) / self.need[point]
            places = point.astype(np.int32), cell.astype(np.int32)
            blocks.append(sparse.csc_array((share, places), (len(self.need), len(batch))))
            run.checkpoint()
        return sparse.hstack(blocks, format="csc").tocsr()
