import gc

import pytest

from reverpi_tui.tui.background import verifying
from support.screens import verify_here


@pytest.fixture(autouse=True)
def no_second_process(monkeypatch):
    monkeypatch.setattr(verifying, "verify_apart", verify_here)


@pytest.fixture(autouse=True)
def rare_collections():
    """Drawing makes so many small objects that collecting at the usual rate takes a seventh of the time."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000)
    yield
    gc.set_threshold(*usual)


@pytest.fixture
def demo(scenario):
    return scenario("pathspec-util")
