"""A digest of the part of optdeploy's own code that decides a run's answer."""

from functools import cache

from optdeploy.core import digest, sources


@cache
def own_code(problem: str) -> str:
    """Of the problem, all that it imports, and `solve`. An instance's own hash stands for the readers."""
    files = sources.sources_of(f"problems.{problem.replace('-', '_')}")
    return digest(*files, *files.values(), (sources.PACKAGE / "api" / "solving.py").read_bytes())
