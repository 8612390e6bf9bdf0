"""Validation of named values: a problem's parameters and a method's options."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from .errors import InputError, unknown

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Gigabytes = Annotated[float, Field(gt=0, le=1e6)]
Clearance = Annotated[
    float, Field(ge=0, le=1e6, description="the least distance from a device to a wall of the floor plan (m)")
]
Iterations = Annotated[
    Annotated[int, Field(ge=1)] | None,
    Field(description="stop after this many steps; the same seed then gives the same answer"),
]


class Settings(BaseModel):
    """Base of every problem's parameters. A validator raises ValueError with a whole sentence."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        """Only those that were given, since most of the others do not apply to any one instance."""
        return ((name, value) for name, value in self if name in self.model_fields_set)


S = TypeVar("S", bound=Settings)


def parse(schema: type[S], values: Mapping[str, Any], kind: str) -> S:
    """Validate `values`, or raise an InputError about the first wrong `kind` ("parameter", "option")."""
    for name, value in values.items():
        if name not in schema.model_fields:
            raise InputError(unknown(kind, name, schema.model_fields))
        kind_of_value = schema.model_fields[name].annotation
        if isinstance(value, bool) and kind_of_value is not Any and "bool" not in str(kind_of_value):
            raise InputError(f"{kind} {name!r} cannot be {str(value).lower()}")
    try:
        return schema(**values)
    except ValidationError as failure:
        error = failure.errors()[0]
        reason = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
        if not error["loc"] or isinstance(error.get("ctx", {}).get("error"), InputError):
            raise InputError(reason) from None
        name = str(error["loc"][0])
        if error["type"] == "missing" and len(error["loc"]) == 1:
            raise InputError(
                f"{kind} {name!r} is missing; give it, for example, with --set {name}=VALUE"
            ) from None
        raise InputError(f"{kind} {name!r} {reason}, not {values.get(name)!r}") from None
