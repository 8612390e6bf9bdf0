"""Families of random instances, with the papers' settings."""

import numpy as np

from optdeploy.core import Floats, Preset
from .offices import office
from .parameters import Parameters

RADIO = {"reach": 15, "gain": 0.015, "offset": 0.2316}  # Lian and Yao's
SHIFT_DEMANDS = (0.003, 0.008, 0.018)  # of their sensor when it works 1, 2 or 3 of 5 slots (W)


def _columns(rng: np.random.Generator, count: int, parameters: Parameters) -> dict[str, Floats]:
    columns = {}
    if parameters.model == "additive" and parameters.demand is None:
        columns["demand"] = rng.choice(SHIFT_DEMANDS, count)
    return columns | _heights(rng, count, parameters)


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
}
