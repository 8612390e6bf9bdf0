"""A digest of the part of optdeploy's own code that decides a run's answer."""

from functools import cache

from optdeploy.core import Problem, digest, sources


def code_for(problem: Problem) -> str:
    """The code of a user's own problem is in the hash of each of its instances."""
    return own_code(problem.family, is_custom=bool(problem.revision))


@cache
def own_code(problem: str, is_custom: bool = False) -> str:
    """Of the problem, all that it imports, and `solve`. An instance's own hash stands for the readers."""
    files = sources.sources_of(f"problems.{problem.replace('-', '_')}")
    files |= sources.sources_of("custom") if is_custom else {}
    return digest(*files, *files.values(), (sources.PACKAGE / "api" / "solving.py").read_bytes())
