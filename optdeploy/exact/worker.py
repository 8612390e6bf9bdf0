"""The solvers' process: does one job after another, and reports what it finds."""

from optdeploy.core import listen_to_parent
from .form import Outcome


def serve() -> None:
    jobs, report = listen_to_parent()
    from .proving import solve

    while True:
        try:
            report("outcome", solve(jobs.get(), report))
        except Exception as error:
            report("outcome", Outcome("failed", message=f"{type(error).__name__}: {error}"))
