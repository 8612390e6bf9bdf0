"""Devices that serve one sector: the headings that are worth having at a position, or in a rectangle."""

from typing import NamedTuple

import numpy as np

from optdeploy.core import MAX_NONZEROS, Bools, Floats, Ints, lean_kernel, within
from .plane import TOLERANCE, distances

ANGLE_TOLERANCE = 1e-6 + 1e-10  # degrees: over the checker's, so that no heading is underrated
NARROWEST = 1e-9  # degrees. Ends of arcs that are nearer differ by rounding alone


class Arcs(NamedTuple):
    """For each pair of a point and a place, the headings that serve it: `width` degrees on from `start`."""

    start: Floats
    width: Floats

    @classmethod
    def of(
        cls, beam: float, points: Floats, low: Floats, high: Floats | None = None, wholly: bool = False
    ) -> "Arcs":
        """From the positions `low`, or from anywhere in the rectangles that reach up to `high`.

        If `wholly`, from everywhere in them. An arc's width may then be negative, and it holds no heading.
        """
        if high is None:
            first = last = bearings(low, points)
            below = distances(points, low) <= TOLERANCE * (1 + 1e-9)
        else:
            nearest = np.clip(points, low, high)
            corners = np.stack([low, high, np.c_[low[:, 0], high[:, 1]], np.c_[high[:, 0], low[:, 1]]])
            middle = bearings(nearest, points)
            turns = turned(bearings(corners, points), middle)
            first, last = middle + turns.min(axis=0), middle + turns.max(axis=0)
            below = distances(points, nearest) <= TOLERANCE * (1 + 1e-9)
        if wholly and high is not None:
            return cls.around(beam, last, np.where(below, -np.inf, first - last))
        return cls.around(beam, first, np.where(below, np.inf, last - first))

    @classmethod
    def around(cls, beam: float, first: Floats, width: Floats) -> "Arcs":
        """Those within half the beam of some bearings. Where the `width` is negative, of all of them."""
        half = beam / 2 + ANGLE_TOLERANCE
        return cls((first - half) % 360, np.clip(width + 2 * half, -1, 360))

    def take(self, rows: Bools | Ints) -> "Arcs":
        return Arcs(self.start[rows], self.width[rows])

    def within(self, other: "Arcs") -> tuple[Ints, "Arcs"]:
        """What each has in common with its `other`, which may be two arcs or none, and the row of each."""
        is_full, is_free = self.width >= 360, other.width >= 360
        past = np.where(is_full, 0, (self.start - other.start) % 360)
        inside = np.where(is_free, self.width, np.minimum(self.width, other.width - past))
        wrapped = np.where(is_full | is_free, -1, np.minimum(self.width + past - 360, other.width))
        both = Arcs(np.r_[np.where(is_full, other.start, self.start), other.start], np.r_[inside, wrapped])
        kept = np.flatnonzero(both.width >= 0)
        return kept % max(len(past), 1), both.take(kept)

    def hold(self, headings: Floats) -> Bools:
        """Whether each holds its own heading."""
        return (headings - self.start) % 360 <= self.width

    def holding(self, headings: Floats, first: Ints, last: Ints) -> tuple[Ints, Ints]:
        """The pairs of an arc and a heading in it, from its `first` heading up to its `last`."""
        nowhere = np.zeros(0, np.int64)
        count = _hold(self, headings % 360, first, last, nowhere, nowhere)
        arc, heading = np.empty((2, count), np.int64)
        _hold(self, headings % 360, first, last, arc, heading)
        return arc, heading

    def sectors(self, place: Ints) -> tuple[Ints, Ints, Ints, Floats]:
        """The sectors of each place: the maximal sets of pairs that one heading serves.

        Returns the pairs that are in a sector and the sector of each, and then each sector's place and
        heading. That is the middle of the headings that serve the same points.
        """
        order = np.argsort(place, kind="stable")
        first = np.r_[0, np.flatnonzero(np.diff(place[order])) + 1, len(order)]
        arcs = self.take(order)
        size, heading = np.zeros((2, len(order)))
        _find_sectors(arcs, first, size, heading)
        within(size.sum(), MAX_NONZEROS, "pairs of points and headings", "use a coarser grid or fewer sites")
        leading, members = np.flatnonzero(size), np.empty(int(size.sum()), np.int64)
        _list_members(arcs, first, size, members)
        sector = np.repeat(np.arange(len(leading)), size[leading].astype(np.int64))
        return order[members], sector, place[order[leading]], heading[leading]


def useful_headings(
    wanted: list[tuple[Arcs, Ints]], avoided: list[tuple[Arcs, Ints]], places: int
) -> tuple[Ints, Floats]:
    """The middle of each interval that begins with a gain and ends with a loss, and the place of each.

    The arcs come with their places. A gain is to enter a wanted arc, or to leave an avoided one.
    """
    events = []
    for (arcs, place), starts_gain in [(each, True) for each in wanted] + [(each, False) for each in avoided]:
        start, width, place = (each[(arcs.width >= 0) & (arcs.width < 360)] for each in (*arcs, place))
        events += [(start, place, np.full(len(place), starts_gain))]
        events += [((start + width) % 360, place, np.full(len(place), not starts_gain))]
    angle, place, gains = map(np.concatenate, zip(*events, strict=True))
    order = np.lexsort((angle, place))
    angle, place, gains = angle[order], place[order], gains[order]
    begins = np.flatnonzero((np.diff(angle, prepend=np.inf) > NARROWEST) | (np.diff(place, prepend=-1) > 0))
    any_gain, any_loss = (np.logical_or.reduceat(each, begins) for each in (gains, ~gains))
    angle, place, following = angle[begins], place[begins], np.arange(1, len(begins) + 1)
    wraps = np.diff(place, append=places) > 0
    following[wraps] = np.searchsorted(place, place[wraps])
    kept = any_gain & any_loss[following]
    heading = ((angle + angle[following]) / 2 + 180 * wraps)[kept] % 360
    idle = np.setdiff1d(np.arange(places), place[kept])
    place, heading = np.r_[place[kept], idle], np.r_[heading, np.zeros(len(idle))]
    order = np.argsort(place, kind="stable")
    return place[order], heading[order]


def bearings(origins: Floats, targets: Floats) -> Floats:
    """In degrees clockwise from north, which is +y."""
    offset = targets - origins
    return np.degrees(np.arctan2(offset[..., 0], offset[..., 1]))


def turned(bearing: Floats, heading: Floats) -> Floats:
    """From a heading to a bearing, between -180 and 180."""
    return (bearing - heading + 180) % 360 - 180


@lean_kernel
def _remaining(arcs: Arcs, arc: int, heading: float) -> float:
    """How far a heading can turn on and stay in the arc. Negative if it is not in it."""
    if arcs.width[arc] >= 360:
        return 360.0
    past = heading - arcs.start[arc]
    return arcs.width[arc] - (past + 360 if past < 0 else past)


@lean_kernel
def _hold(arcs: Arcs, headings: Floats, first: Ints, last: Ints, found: Ints, held: Ints) -> int:
    """Count the pairs, and list those that fit into `found` and `held`."""
    count = 0
    for arc in range(len(first)):
        for heading in range(first[arc], last[arc]):
            if _remaining(arcs, arc, headings[heading]) >= 0:
                if count < len(found):
                    found[count], held[count] = arc, heading
                count += 1
    return count


@lean_kernel
def _find_sectors(arcs: Arcs, first: Ints, size: Floats, heading: Floats) -> None:
    """An arc leads a sector if some arc ends before the next one starts."""
    for place in range(len(first) - 1):
        own, all_round = range(first[place], first[place + 1]), True
        for arc in own:
            if arcs.width[arc] >= 360:
                continue
            all_round = False
            count, width, following = 0, 360.0, 720.0
            for other in own:
                left = _remaining(arcs, other, arcs.start[arc])
                if left >= 0:
                    count, width = count + 1, min(width, left)
                ahead = arcs.start[other] - arcs.start[arc]
                if arcs.width[other] < 360 and (ahead or other > arc):
                    following = min(following, ahead + 360 if ahead < 0 else ahead)
            if following > width:
                size[arc], heading[arc] = count, (arcs.start[arc] + width / 2) % 360
        if all_round and len(own):
            size[first[place]] = len(own)


@lean_kernel
def _list_members(arcs: Arcs, first: Ints, size: Floats, members: Ints) -> None:
    count = 0
    for place in range(len(first) - 1):
        for arc in range(first[place], first[place + 1]):
            for other in range(first[place], first[place + 1] if size[arc] else 0):
                if _remaining(arcs, other, arcs.start[arc]) >= 0:
                    members[count] = other
                    count += 1
