"""`auto`, `exact` and `search`."""

from optdeploy.core.instance import Instance
from optdeploy.core.run import Run


def auto(instance: Instance, run: Run) -> None:
    """Stay at the depot."""
    run.offer({"route": [instance.parameters.depot]})


exact = search = auto
