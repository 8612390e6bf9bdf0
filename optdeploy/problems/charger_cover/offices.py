"""Random office floors for studies: rooms on both sides of corridors, with doors, cores and a facade."""

from itertools import pairwise

import numpy as np

from optdeploy.core import MAX_FLOOR_CORNERS, Area, Floats, Floor, InputError, Wall, within

ROOM_DEPTH, CORRIDOR, DOOR = 6.0, 2.0, 0.9
ROOM_WIDTHS = 3.0, 8.0
PARTITION, LOAD_BEARING, DOOR_LOSS = 3.0, 12.0, 1.5  # dB: round figures, not those of any material
LOAD_BEARING_SHARE, CORE_SHARE = 0.2, 0.08  # of the walls between rooms, and of the rooms


def office(rng: np.random.Generator, area: Area) -> Floor:
    """A core is a shaft or a staircase, in which no charger may hang."""
    left, bottom, right, top = area
    if min(right - left, top - bottom) < 2 * ROOM_WIDTHS[0] + CORRIDOR:
        raise InputError(f"an office needs an area of at least {2 * ROOM_WIDTHS[0] + CORRIDOR:g} m each way")
    within((right - left) * (top - bottom) / 3, MAX_FLOOR_CORNERS, "corners of walls", "use a smaller area")
    wings = np.linspace(bottom, top, 1 + max(1, round((top - bottom) / (2 * ROOM_DEPTH + CORRIDOR))))
    facade = _rectangle(*area)
    walls, cores = [Wall((np.vstack([facade, facade[:1]]),), False, LOAD_BEARING)], []

    def line(x: float, y: float, to_x: float, to_y: float, loss: float) -> None:
        walls.append(Wall((np.array([(x, y), (to_x, to_y)]).round(3),), False, loss))

    for low, high in pairwise(wings):
        if low > bottom:
            line(left, low, right, low, LOAD_BEARING)
        for back, front in ((low, (low + high - CORRIDOR) / 2), (high, (low + high + CORRIDOR) / 2)):
            for start, end in pairwise(_divisions(rng, left, right)):
                if start > left:
                    line(
                        start,
                        back,
                        start,
                        front,
                        LOAD_BEARING if rng.random() < LOAD_BEARING_SHARE else PARTITION,
                    )
                door = round(rng.uniform(start + 0.2, end - 0.2 - DOOR), 1)
                for near, far in pairwise((start, door, door + DOOR, end)):
                    line(near, front, far, front, DOOR_LOSS if near == door else PARTITION)
                if rng.random() < CORE_SHARE:
                    cores.append((_rectangle(start, back, end, front),))
    return Floor(tuple(walls), ((facade,),), tuple(cores))


def _divisions(rng: np.random.Generator, left: float, right: float) -> list[float]:
    cuts = [left]
    while (cut := round(cuts[-1] + rng.uniform(*ROOM_WIDTHS), 1)) <= right - ROOM_WIDTHS[0]:
        cuts.append(cut)
    return [*cuts, right]


def _rectangle(x: float, y: float, to_x: float, to_y: float) -> Floats:
    return np.array([(x, y), (to_x, y), (to_x, to_y), (x, to_y)], float).round(3)
