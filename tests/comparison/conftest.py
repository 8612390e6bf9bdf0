import signal

import pytest

from optdeploy.comparison import outputs


@pytest.fixture
def no_report(monkeypatch):
    """Drawing takes longer than the runs of these tests."""
    monkeypatch.setattr(outputs, "write_report", lambda *arguments: None)


@pytest.fixture
def ctrl_c():
    """A shell starts a background job with SIGINT ignored, and the job's children would inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
