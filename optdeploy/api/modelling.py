"""An instance's MILP."""

from optdeploy.core.errors import Infeasible, InputError
from optdeploy.exact import MODEL_SUFFIXES, write_model
from optdeploy.files import Source
from optdeploy.files.atomic import PathLike, check_writable, replacing, spare_inputs
from .instances import load


def export(instance: Source, path: PathLike) -> None:
    """Write the instance's MILP as an LP or MPS file."""
    loaded, suffix = load(instance), check_writable(path, MODEL_SUFFIXES).suffix.lower()
    spare_inputs(path, loaded.reading.files)
    try:
        loaded.definition.diagnose(loaded)
        model = loaded.definition.model(loaded)
    except Infeasible as cause:
        raise InputError(f"there is no model to write, since the instance is infeasible: {cause}") from None
    with replacing(path) as scratch:
        write_model(model, scratch, suffix)
