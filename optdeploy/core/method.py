"""A way to solve a problem: a function `f(instance, run, *, option=default, ...)` and its registration."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pydantic import create_model

from .errors import InputError, NotApplicable
from .settings import Settings, parse

FEATURES = {
    "cost": "site costs",
    "fixed": "fixed sites",
    "limit": "limits per site",
    "links": "measured links",
    "cover": "points that need several devices",
    "budget": "a budget",
    "additive": "the additive model",
    "floor": "a floor plan",
    "beam": "a beam",
    "ceiling": "a ceiling",
    "packing": "a limit that several devices share, such as that of a site under a beam",
    "installed": "installed devices",
    "share": "a share",
    "reach": "a site's own reach",
    "types": "types of chargers",
    "min_reach": "a min_reach",
    "receiver_beam": "receivers that face one way",
    "tolerance": "a tolerance",
    "smooth": "a smooth pattern",
    "wall mount": "mounting on walls",
    "site headings": "sites that face one way",
    "stock": "a cap on the stock or the cost",
    "exposure": "limits on exposed spots",
    "spacing": "a spacing",
    "groups": "groups of sites",
    "regions": "regions",
    "fairness": "the aim fairness",
    "least reach": "the aim reach",
}


@dataclass(frozen=True)
class Method:
    """The function hands solutions to `run.offer`, or returns one. Its keyword arguments are its options."""

    name: str
    function: Callable[..., Any]
    source: str = "optdeploy"
    supports: frozenset[str] = frozenset()  # keys of FEATURES. It is refused an instance with any other
    doc: str = ""  # in place of the function's docstring
    last_step: Callable[[Any, Any], None] | None = (
        None  # takes the instance and the run, to choose among ties
    )

    @classmethod
    def of(cls, function: Callable[..., Any], name: str | None = None) -> "Method":
        """A user's function. Only the checker stands between it and any feature."""
        name = name or getattr(function, "__name__", type(function).__name__)
        return cls(name, function, source="user")

    @property
    def is_users(self) -> bool:
        return self.source == "user"

    @property
    def summary(self) -> str:
        return (self.doc or inspect.getdoc(self.function) or "").split("\n")[0]

    @cached_property
    def _arguments(self) -> list[inspect.Parameter]:
        try:
            signature = inspect.signature(self.function, eval_str=True)
        except NameError:  # annotations that exist only for a type checker
            signature = inspect.signature(self.function)
        return list(signature.parameters.values())

    @cached_property
    def _takes_run(self) -> bool:
        second = self._arguments[1] if len(self._arguments) > 1 else None
        if second is None or second.kind not in (second.POSITIONAL_ONLY, second.POSITIONAL_OR_KEYWORD):
            return False
        return second.name == "run" or second.default is second.empty

    @cached_property
    def schema(self) -> type[Settings]:
        fields: dict[str, Any] = {
            argument.name: (
                Any if self.is_users else argument.annotation,
                ... if argument.default is argument.empty else argument.default,
            )
            for argument in self._arguments[1 + self._takes_run :]
            if argument.kind not in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD)
        }
        # It has no source, and searching for its docstrings takes longer than a short run.
        return create_model(
            "Options", __base__=Settings, __cls_kwargs__={"use_attribute_docstrings": False}, **fields
        )

    def options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Every option's value: those given, once validated, and the defaults."""
        try:
            return dict(parse(self.schema, given, "option"))
        except InputError as error:
            raise InputError(f"method {self.name}: {error}") from None

    def admit(self, features: set[str]) -> None:
        if not self.is_users and (lacking := sorted(features - self.supports)):
            named = " or ".join(FEATURES.get(name, name) for name in lacking)
            raise NotApplicable(f"{self.name} does not support {named}")

    def admit_start(self) -> None:
        if not (self.is_users or self.source == "optdeploy"):
            raise NotApplicable(
                f"{self.name} runs as it was published, so it takes no start; use auto, search or exact"
            )

    def __call__(self, instance: Any, run: Any, options: Mapping[str, Any]) -> Any:
        return (
            self.function(instance, run, **options) if self._takes_run else self.function(instance, **options)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # The cached schema is a class made at run time, which cannot be pickled.
        return Method, (self.name, self.function, self.source, self.supports, self.doc, self.last_step)


def named_methods(
    *functions: Callable[..., Any], source: str = "optdeploy", supports: Iterable[str] = ()
) -> list[Method]:
    """Methods that are called after their functions."""
    return [Method(each.__name__.replace("_", "-"), each, source, frozenset(supports)) for each in functions]
