"""Child processes that cannot hang a test."""

import os
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

PATIENCE = 300  # seconds; only a failing test waits that long
ROOT = Path(__file__).parents[1]


@contextmanager
def started(command, **options):
    """A process that imports from this checkout, and is killed if the test leaves it running."""
    with subprocess.Popen(
        command, env={**os.environ, "PYTHONPATH": str(ROOT)}, text=True, **options
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, timeout=PATIENCE)
    return state.stdout.strip()[:1] not in (b"", b"Z")
