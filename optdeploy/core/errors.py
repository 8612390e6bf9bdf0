"""The exceptions, and wording that their messages share."""

import traceback
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from .sources import PACKAGE, is_library


class InputError(ValueError):
    """A file, parameter or option is wrong, or an output cannot be written. The message says why."""


class NotApplicable(InputError):
    """The method or solver cannot handle this instance. `compare` and `study` skip such a run."""


class Stopped(Exception):
    """The run is out of time or memory, cancelled, or already optimal. It leaves work that is half done."""


class TooLarge(InputError, Stopped):
    """A limit of size or memory. It ends a stage as the clock does; a run without a plan is refused."""


class Infeasible(Exception):
    """It is proven that the instance has no solution. The message gives the cause."""


class Violation(Exception):
    """A solution breaks a rule. A problem's `check` raises it, with a message that names the rule.

    Keyword arguments, such as `covered=0.9`, become `metrics`, which say how close the solution came.
    """

    def __init__(self, message: str, **metrics: float) -> None:
        super().__init__(message)
        self.metrics = metrics


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped the work. Its `result` is the Result, Curve or Comparison so far."""

    def __init__(self, result: Any = None) -> None:
        super().__init__()
        self.result = result


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is no known `kind`, and what would be."""
    choices = list(known)
    if close := get_close_matches(str(name).lower(), choices, n=1):
        return f"unknown {kind} {name!r}; did you mean {close[0]!r}?"
    return f"unknown {kind} {name!r}; " + (
        f"choose from {', '.join(choices)}" if choices else "there are none"
    )


def listing(names: Sequence[str], most: int = 8) -> str:
    """Join the first few names and count the rest."""
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def amount(value: float) -> str:
    """An objective or bound: an integer with all its digits, since a proof may turn on the last."""
    return f"{value:,.0f}" if float(value).is_integer() and abs(value) < 1e16 else f"{value:,.8g}"


def described(error: BaseException) -> str:
    """With the last place in the user's code, or else in ours."""
    # Pickled code has lost its file's name, and a notebook has none.
    places = [
        (frame.f_globals.get("__file__") or frame.f_code.co_name, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
    ]
    ours = [place for place in places if Path(place[0]).is_relative_to(PACKAGE)]
    users = [place for place in places if not (place in ours or is_library(place[0]))]
    file, line = (users or ours or places)[-1]
    return f"{type(error).__name__}: {error} ({Path(file).name}, line {line})"


def percent(share: float) -> str:
    """Such as 95.76%. Rounding never makes it all or nothing."""
    if share in (0, 1):
        return f"{share:.0%}"
    return "<0.01%" if 0 < share < 0.0001 else ">99.99%" if 0.9999 < share < 1 else f"{share:.2%}"
