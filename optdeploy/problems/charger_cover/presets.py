"""Families of random instances, with the papers' settings."""

import numpy as np

from optdeploy.core import Area, Floats, Floor, InputError, Preset, Wall
from .offices import office
from .parameters import Parameters

RADIO = {"reach": 15, "gain": 0.015, "offset": 0.2316}  # Lian and Yao's
SHIFT_DEMANDS = (0.003, 0.008, 0.018)  # of their sensor when it works 1, 2 or 3 of 5 slots (W)
SECTOR_TYPES = (  # Wang, Dai et al., IEEE Transactions on Mobile Computing, 2020
    {"id": "long", "beam": 30, "min_reach": 5, "reach": 10, "gain": 100, "offset": 40, "stock": 3},
    {"id": "middle", "beam": 60, "min_reach": 3, "reach": 8, "gain": 110, "offset": 44, "stock": 6},
    {"id": "wide", "beam": 90, "min_reach": 2, "reach": 6, "gain": 120, "offset": 48, "stock": 9},
)
OBSTACLES = (  # not the paper's. Their corners are shares of the area's sides
    ((0.15, 0.2), (0.4, 0.2), (0.4, 0.275), (0.25, 0.275), (0.25, 0.425), (0.15, 0.425)),
    ((0.6, 0.6), (0.775, 0.55), (0.825, 0.725), (0.675, 0.775)),
)


def _columns(rng: np.random.Generator, count: int, parameters: Parameters) -> dict[str, Floats]:
    columns = {}
    if parameters.model == "additive" and parameters.demand is None:
        columns["demand"] = rng.choice(SHIFT_DEMANDS, count)
    return columns | _heights(rng, count, parameters)


def _with_headings(rng: np.random.Generator, count: int, parameters: Parameters) -> dict[str, Floats]:
    headings = {"heading": rng.integers(3600, size=count) / 10} if parameters.device.receiver_beam else {}
    return headings | _columns(rng, count, parameters)


def _obstacles(_: np.random.Generator, area: Area) -> Floor:
    low, high = np.reshape(area, (2, 2))
    if (high - low).min() < 1:
        raise InputError("the obstacles need an area of at least 1 m each way")
    return Floor(tuple(Wall(((low + (high - low) * ring).round(3),), solid=True) for ring in OBSTACLES))


def _heights(rng: np.random.Generator, count: int, parameters: Parameters) -> dict[str, Floats]:
    ceiling = parameters.ceiling
    return {} if ceiling is None else {"z": np.floor(1e3 * ceiling * rng.random(count)) / 1e3}


PRESETS = {
    "indoor": Preset(
        "sensors in a 30 × 25 × 3 m room, chargers on the ceiling",
        points=100,
        area=(0, 0, 30, 25),
        parameters={"model": "range", "reach": 5, "ceiling": 3, "paper_gain": True},
        columns=_heights,
    ),
    "floor": Preset(
        "sensors on a 48 × 28 m office floor with walls, doors and keep-out zones",
        points=120,
        area=(0, 0, 48, 28),
        parameters={"model": "range", "reach": 6, "ceiling": 3, "paper_gain": True},
        columns=_heights,
        floor=office,
    ),
    "power": Preset(
        "sensors in a 50 × 50 m field, each with a demand that the chargers' power must meet together",
        points=75,
        area=(0, 0, 50, 50),
        parameters={"model": "additive", **RADIO},
        columns=_columns,
    ),
    "sectors": Preset(
        "sensors that face one way in a 40 × 40 m field with two obstacles, and three types of charger",
        points=40,
        area=(0, 0, 40, 40),
        parameters={
            "model": "additive",
            "aim": "utility",
            "demand": 0.05,
            "receiver_beam": 120,
            "types": SECTOR_TYPES,
        },
        columns=_with_headings,
        floor=_obstacles,
    ),
}
