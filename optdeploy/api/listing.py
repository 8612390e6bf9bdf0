"""What can be asked for."""

from typing import Any

from optdeploy import problems


def methods(problem: str | None = None) -> list[dict[str, Any]]:
    """The methods of one problem or of all: problem, name, summary, source and options."""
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
        for definition in map(problems.find, [problem] if problem else problems.names())
        for method in definition.methods
    ]
