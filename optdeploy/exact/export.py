"""Writes a model for another solver."""

from pathlib import Path
from typing import Any

SUFFIXES = (".lp", ".mps")


def write_model(model: Any, path: Path, suffix: str) -> None:
    import pyomo.environ  # noqa: F401 (registers the writers)

    model.write(str(path), format=suffix[1:], io_options={"symbolic_solver_labels": True})
