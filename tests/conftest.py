import signal

import pytest
from hypothesis import HealthCheck, settings

from optdeploy.core.garbage import collect_less_often

collect_less_often()

# Seeded, and without deadlines: the first example compiles kernels.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _answer_ctrl_c():
    """A shell starts a background job with SIGINT ignored, and the tests' child processes inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
