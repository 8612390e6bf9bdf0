"""The parameters of charger-cover."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from optdeploy.core.instance import Instance
from optdeploy.core.settings import NonNegative, Positive, Settings
from optdeploy.core.types import Floats


class Parameters(Settings):
    model: Literal["range", "additive"] = "range"
    """range: a charger in reach suffices; additive: the powers received must add up to the demand"""
    reach: Positive
    """a charger's reach (m)"""
    ceiling: float | None = None
    """the height at which chargers hang (m); points then have a z"""
    grid: Positive | None = None
    """chargers stand at the centres of square cells of this side (m)"""
    gain: Positive = 0.015
    """a charger delivers gain / (distance + offset)² watts"""
    offset: Positive = 0.2316
    """see gain (m)"""
    budget: NonNegative | None = None
    """serve the most weight with chargers of at most this number, or total cost"""

    @model_validator(mode="after")
    def _budget_needs_range(self) -> Self:
        if self.budget is not None and self.model != "range":
            raise ValueError("a budget needs model = 'range'")
        return self


def drop(instance: Instance[Parameters]) -> Floats:
    """How far each point lies below the chargers. Measured links already include it."""
    ceiling = instance.parameters.ceiling
    return np.zeros(len(instance.points)) if ceiling is None else ceiling - instance.points["z"]
