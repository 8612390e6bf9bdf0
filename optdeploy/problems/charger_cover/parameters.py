"""The parameters of charger-cover."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from optdeploy.core.instance import Instance
from optdeploy.core.settings import NonNegative, Positive
from optdeploy.core.types import Floats
from optdeploy.problems.charger_cover.radio import Radio


class Parameters(Radio):
    model: Literal["range", "additive"] = "range"
    """range: a charger in reach suffices; additive: the powers received must add up to the demand"""
    reach: Positive = Field(default=None)  # type: ignore[assignment]  # validation fills it in
    """a charger's reach (m); under the range model, by default as far as it delivers the demand"""
    demand: Positive | None = None
    """the power needed by each point that states none of its own (W)"""
    ceiling: float | None = None
    """the height at which chargers hang (m); points then have a z"""
    grid: Positive | None = None
    """chargers stand at the centres of square cells of this side (m)"""
    budget: NonNegative | None = None
    """serve the most weight with chargers of at most this number, or total cost"""

    @model_validator(mode="after")
    def _derive_reach(self) -> Self:
        """The indoor paper's effective charging distance: its equation 1, solved for the distance."""
        if "reach" in self.model_fields_set:
            if self.model == "range" and self.demand is not None:
                raise ValueError(
                    "the range model takes a reach or a demand to derive it from, not both "
                    "(--set demand=null removes the demand)"
                )
            return self
        if self.model != "range" or self.demand is None:
            raise ValueError("parameter 'reach' is missing; give it, for example, with --set reach=VALUE")
        if not 0 < (reach := float(self.distance_for(self.demand))) < np.inf:
            raise ValueError(
                f"no reach follows from a demand of {self.demand:g} W: "
                f"a charger delivers {self.gain / self.offset / self.offset:.6g} W at distance 0"
            )
        self.__dict__["reach"] = reach
        return self

    @model_validator(mode="after")
    def _budget_needs_range(self) -> Self:
        if self.budget is not None and self.model != "range":
            raise ValueError("a budget needs model = 'range'")
        return self


def drop(instance: Instance[Parameters]) -> Floats:
    """How far each point lies below the chargers. Measured links already include it."""
    ceiling = instance.parameters.ceiling
    return np.zeros(len(instance.points)) if ceiling is None else ceiling - instance.points["z"]
