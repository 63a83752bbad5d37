import pytest

from maintroute.planner.schedulers import remedies


@pytest.fixture(autouse=True)
def _no_search_for_remedies(request, monkeypatch):
    """Many plans here break a limit on purpose, and each would be made several times over."""
    if "search_for_remedies" not in request.fixturenames:
        monkeypatch.setattr(remedies, "_SECONDS", -1)


@pytest.fixture
def search_for_remedies(monkeypatch):
    """Lets it find a first remedy, and no nearer one."""
    monkeypatch.setattr(remedies, "_NEARER", ())
