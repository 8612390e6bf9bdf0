"""The law of received power, as every method has it. The checkers' is in `checking`."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from optdeploy.core import Floats, inner_kernel
from .plane import squared

if TYPE_CHECKING:
    from .pairs import Pairs


class Law(NamedTuple):
    """A device within `reach` delivers gain / (distance + offset)^exponent. Kernels take it as it is."""

    gain: float
    offset: float
    reach: float
    exponent: float = 2.0

    def power(self, distance: Any) -> Any:
        """From one device that is in reach."""
        return _power(self, distance)

    def along(self, pairs: "Pairs") -> Floats:
        """From the device of each pair, through any walls."""
        power = self.power(pairs.distance)
        return power if pairs.loss is None else power * 10 ** (-0.1 * pairs.loss)

    def distance_for(self, power: Any) -> Any:
        """Up to where one device would deliver `power`, reach aside. Negative if it does so nowhere."""
        ratio = self.gain / power
        return (np.sqrt(ratio) if self.exponent == 2 else ratio ** (1 / self.exponent)) - self.offset


@inner_kernel
def _power(law: Law, distance: Any) -> Any:
    if law.exponent == 2:  # a product is many times quicker than a power
        return law.gain / (distance + law.offset) ** 2
    return law.gain / (distance + law.offset) ** law.exponent


@inner_kernel
def delivered(law: Law, x: float, y: float, xy: Floats, row: int, drop: float) -> float:
    """What a device at (x, y) gives the position in `row`, which lies `drop` below it."""
    distance = math.sqrt(squared(xy, row, x, y) + drop * drop)
    return _power(law, distance) if distance <= law.reach else 0.0
