"""Writes a model for another solver."""

from pathlib import Path
from typing import Any

SUFFIXES = (".lp", ".mps")


def write_model(model: Any, path: Path, suffix: str) -> None:
    import pyomo.environ  # noqa: F401 (registers the writers)
    from pyomo.opt import WriterFactory

    # The model's own `write` would log to standard output if the scratch file's name is unusual.
    WriterFactory(suffix[1:])(model, str(path), lambda _: True, {"symbolic_solver_labels": True})
