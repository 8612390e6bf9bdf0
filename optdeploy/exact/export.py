"""Writes a model for another solver."""

import io
from pathlib import Path
from typing import Any

MODEL_SUFFIXES = (".lp", ".mps")


def write_model(model: Any, path: Path, suffix: str) -> None:
    import pyomo.environ  # noqa: F401 (registers the writers)
    from pyomo.common.log import LoggingIntercept
    from pyomo.opt import WriterFactory

    # The model's own `write`, and a writer's remarks, would be logged to standard output.
    with LoggingIntercept(io.StringIO(), "pyomo.core"):
        WriterFactory(suffix[1:])(model, str(path), lambda _: True, {"symbolic_solver_labels": True})
