"""What a user's problem and a user's rule share: a name, columns, and the code that defines them."""

import inspect
import re
import secrets
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, get_args

from optdeploy import core
from optdeploy.core import Axes, Column, Infeasible, InputError, Settings, Stopped, Violation, digest, plain
from optdeploy.core.errors import described
from optdeploy.core.sources import own_modules
from optdeploy.geometry import canvas

# Both hooks are optional, so these would be passed over in silence.
MISSPELT = dict.fromkeys(("constraint", "constraints"), "constrain")
MISSPELT |= dict.fromkeys(("maximise", "maximize", "maximizes"), "maximises")

defined_here: dict[str, type["UserDefined"]] = {}  # the latest class of each name, for files that state it


class Position(NamedTuple):
    """The type for a parameter that is a place, such as a sink.

    It is given as x,y or, where the points are in degrees, as latitude,longitude. The area includes it.
    """

    x: float
    y: float


class UserDefined(core.Problem):
    tables: ClassVar[Mapping[str, Mapping[str, Column]]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if cls.__module__.startswith("optdeploy."):
            return
        cls.name = vars(cls).get("name", re.sub("(?<=[a-z0-9])(?=[A-Z])", "-", cls.__name__).lower())
        cls.summary = vars(cls).get("summary", inspect.cleandoc(cls.__doc__ or "").split("\n")[0])
        code = _code_of(cls.__module__)
        inherited = [base for base in cls.__bases__ if issubclass(base, UserDefined)]
        cls.sources = [*code, *(file for base in inherited for file in base.sources)]
        # A notebook's cell has no file, so nothing shows that an earlier class was the same.
        own = sorted(code.values()) or [secrets.token_bytes()]
        cls.revision = digest(cls.__name__, *own, *(base.revision for base in inherited))
        defined_here[str(cls.name)] = cls

    def __init__(self) -> None:
        if not (isinstance(self.name, str) and re.fullmatch(r"[a-z0-9][a-z0-9_-]*", self.name)):
            raise self.mistake(f"its name must be lower-case letters, digits and hyphens, not {self.name!r}")
        if not (isinstance(self.Parameters, type) and issubclass(self.Parameters, Settings)):
            raise self.mistake("its Parameters must derive from optdeploy.Problem.Parameters")
        if "methods" in (defined := self._own_names()):
            raise self.mistake("it cannot list methods; give yours as a function, or as FILE.py:FUNCTION")
        for name, meant in MISSPELT.items():
            if name in defined and meant not in defined and hasattr(self, meant):
                raise self.mistake(f"it defines {name!r}; did you mean {meant!r}?")
        for table, columns in self.tables.items():
            if table not in ("points", "sites"):
                raise self.mistake(f"its tables may be 'points' and 'sites', not {table!r}")
            for name, column in columns.items():
                if not (isinstance(column, Column) and re.fullmatch("[a-z][a-z0-9_]*", name)):
                    raise self.mistake(f"its column {name!r} needs a lower-case name and a Column")
        fields = self.Parameters.model_fields
        own = [name for name in fields if Position in (kind := fields[name].annotation, *get_args(kind))]
        self.position_parameters = (*self.position_parameters, *own)
        vars(self)["validate"] = self.blaming("validate")(self.validate)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()

    def point_columns(self, parameters: Any) -> Mapping[str, Column]:
        return {**super().point_columns(parameters), **self.tables.get("points", {})}

    def oldest_format(self, instance: core.Instance) -> int:
        return 3

    def mark_positions(self, instance: core.Instance, ax: Axes) -> None:
        for name in self.position_parameters[len(type(self).position_parameters) :]:
            if (xy := getattr(instance.parameters, name)) is not None:
                canvas.draw_landmark(ax, xy, name)

    def numbers(self, metrics: Any) -> dict[str, float]:
        """Metrics as tables need them."""
        if not (
            isinstance(found := plain(metrics), dict) and all(isinstance(v, Real) for v in found.values())
        ):
            raise self.mistake(f"its metrics must be a dict of finite numbers, not {metrics!r:.60}")
        return found

    def _own_names(self) -> list[str]:
        """What the user's classes define."""
        own = (each for each in type(self).__mro__[:-2] if not each.__module__.startswith("optdeploy."))
        return [name for each in own for name in vars(each)]

    def mistake(self, message: str) -> InputError:
        return InputError(f"the problem {type(self).__name__}: {message}")

    @contextmanager
    def blaming(self, step: str) -> Iterator[None]:
        """Say where the user's code went wrong."""
        try:
            yield
        except (InputError, Infeasible, Stopped, MemoryError):
            raise
        except Exception as error:
            raise self.mistake(f"in {step}: {described(error)}") from error


@contextmanager
def checking() -> Iterator[None]:
    """Anyone may have written a solution, and a checker that trips over it has not accepted it."""
    try:
        yield
    except (Violation, InputError, Stopped, MemoryError):
        raise
    except Exception as error:
        raise Violation(f"the checker failed on it: {described(error)}") from error


def _code_of(module: str) -> dict[Path, bytes]:
    """Its file, and those of the user's modules and of its own package that it names, and so on."""
    package, loaded = f"{module.partition('.')[0]}.", list(sys.modules.items())
    near = {name: getattr(each, "__file__", None) for name, each in loaded if f"{name}.".startswith(package)}
    files = own_modules() | {name: Path(file) for name, file in near.items() if file}
    names, code = [module] * (module in files), {}
    for name in names:
        if files[name].is_file():
            code[files[name].absolute()] = text = files[name].read_bytes()
            words = {word.decode() for word in re.findall(rb"\w+", text)}
            names += [other for other in files if other.rpartition(".")[2] in words and other not in names]
    return code
