import pytest

from mclib._core.replay import Replayer


@pytest.fixture
def no_replay(monkeypatch):
    """Leave the compiler's own defences to stand alone."""
    monkeypatch.setattr(Replayer, "arm", lambda self, seconds: None)
