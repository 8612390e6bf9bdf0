"""Short names for the types used everywhere."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[Any]  # any integer width: sparse indices are 32-bit, counts 64-bit
Bools = NDArray[np.bool_]
Area = tuple[float, float, float, float]  # left, bottom, right, top
Solution: TypeAlias = dict[str, Any] | Any  # plain JSON values; Any admits the typed one of result.py
Axes: TypeAlias = Any  # matplotlib's, which is too slow to import for a name
Figure: TypeAlias = Any
