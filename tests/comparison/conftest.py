import pytest

from optdeploy.comparison.reporting import outputs


@pytest.fixture
def no_report(monkeypatch):
    """Drawing takes longer than the runs of these tests."""
    monkeypatch.setattr(outputs, "write_report", lambda *arguments: None)
