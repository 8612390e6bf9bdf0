"""What can be asked for."""

from typing import Any, TypedDict

from optdeploy import problems
from optdeploy.files import ProblemSource, find_problem


class OptionRow(TypedDict):
    """An option of a method, as a plain dict."""

    default: Any
    """Its value unless you give one."""
    description: str
    """What it does."""


class MethodRow(TypedDict):
    """A method that `methods` lists, as a plain dict."""

    problem: str
    """The problem that it solves."""
    name: str
    """The name that `solve` and `compare` take."""
    summary: str
    """What it does."""
    source: str
    """The paper that it comes from, or "optdeploy"."""
    options: dict[str, OptionRow]
    """Its options, by name."""


def methods(problem: ProblemSource | None = None) -> list[MethodRow]:
    """List the methods of one `problem`, or of all problems. Returns a dict for each."""
    return [
        {
            "problem": definition.name,
            "name": method.name,
            "summary": method.summary,
            "source": method.source,
            "options": {
                name: {"default": option.default, "description": option.description or ""}
                for name, option in method.schema.model_fields.items()
            },
        }
        for definition in map(find_problem, [problem] if problem else problems.names())
        for method in definition.methods
    ]
