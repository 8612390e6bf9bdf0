import sys
from subprocess import PIPE, CompletedProcess

from tests.processes import PATIENCE, started

TABLE = "points.csv --problem charger-cover --set reach=5"
QUICK = f"{TABLE} --method greedy --threads 1"


def as_process(line, python=(), **options):
    """Run a command line as a process of its own, with these flags for Python."""
    command = [sys.executable, *python, "-m", "optdeploy", *line.split()]
    with started(command, **{"stdout": PIPE, "stderr": PIPE, **options}) as process:
        out, err = process.communicate(timeout=PATIENCE)
    return CompletedProcess(command, process.returncode, out, err)
