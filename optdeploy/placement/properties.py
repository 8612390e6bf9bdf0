"""What a reduction may rely on. A property holds only under the features that are listed for it here.

So a new feature switches every reduction off, until someone has shown which properties it keeps.
"""

from collections.abc import Callable
from functools import update_wrapper
from typing import Concatenate, Generic, NamedTuple, ParamSpec, TypeVar

from optdeploy.core import Instance

P = ParamSpec("P")
R = TypeVar("R")


class Property(NamedTuple):
    meaning: str
    kept_by: frozenset[str]


_HARMLESS = frozenset({"cost", "fixed", "limit", "reach", "links", "cover", "ceiling", "installed", "types"})
_OBJECTIVES = frozenset({"budget", "share", "fairness", "least reach"})
MOUNTING = frozenset({"tolerance", "smooth", "wall mount", "site headings"})
_SHAPES = MOUNTING | {"floor", "beam", "min_reach", "receiver_beam"}  # of what one device serves
_LIMITS = frozenset({"packing", "stock", "exposure", "spacing", "groups"})

MONOTONE: Property = Property(
    "a device can be replaced by one that costs no more and gives every point as much",
    _HARMLESS | _OBJECTIVES | _SHAPES | {"additive"},
)
MONOTONE_BY_TYPE: Property = Property(
    "a device can be replaced by one of its own type and price that gives every point as much",
    MONOTONE.kept_by | {"stock"},
)
NEARER_IS_BETTER: Property = Property(
    "a device can be moved nearer to all the points", _HARMLESS | _OBJECTIVES | {"additive", "stock"}
)
BINARY: Property = Property(
    "a point is in reach of a device or it is not", _HARMLESS | _OBJECTIVES | _SHAPES | _LIMITS
)
FULL_COVER: Property = Property("every point must be served", _HARMLESS | _SHAPES | _LIMITS | {"additive"})


def has(instance: Instance, *properties: Property) -> bool:
    features = instance.definition.features(instance)
    return all(features <= each.kept_by for each in properties)


class Reduction(Generic[P, R]):
    """A function of an instance whose result is valid only under some properties."""

    def __init__(self, function: Callable[Concatenate[Instance, P], R], needs: tuple[Property, ...]) -> None:
        self._function, self.needs = function, needs
        update_wrapper(self, function)

    def applies(self, instance: Instance) -> bool:
        return has(instance, *self.needs)

    def __call__(self, instance: Instance, /, *args: P.args, **kwargs: P.kwargs) -> R:
        if not self.applies(instance):  # a caller's mistake, which would otherwise become a false bound
            lacking = " and ".join(each.meaning for each in self.needs if not has(instance, each))
            raise AssertionError(f"{self._function.__name__} needs that {lacking}")
        return self._function(instance, *args, **kwargs)


def needs(*properties: Property) -> Callable[[Callable[Concatenate[Instance, P], R]], Reduction[P, R]]:
    return lambda function: Reduction(function, properties)
