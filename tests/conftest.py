import gc
import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from reverpi_tui.cli.main import main
from support.campaigns import small_campaign

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def private_state(tmp_path_factory, monkeypatch):
    """No test sees the user's notes and caches, or another test's."""
    home = tmp_path_factory.mktemp("state")
    for name in ("DATA", "CACHE", "CONFIG"):
        monkeypatch.setenv(f"XDG_{name}_HOME", str(home / name.lower()))
    monkeypatch.delenv("NO_COLOR", raising=False)


@pytest.fixture(scope="session")
def samples():
    """The folder with the reference inputs: cases/, paper/, long/ and public/."""
    folder = os.environ.get("REVERPI_SAMPLES")
    if not folder:
        pytest.skip("REVERPI_SAMPLES is not set")
    return Path(folder)


@pytest.fixture
def cli():
    """Run a command in-process. An uncaught exception fails the test."""

    def run(*arguments, code=0, input=None):
        result = CliRunner().invoke(main, [str(a) for a in arguments], input=input, catch_exceptions=False)
        gc.enable()  # `open` pauses it until its first screen, which a failing one never reaches.
        assert result.exit_code == code, result.output
        return result

    return run


@pytest.fixture(scope="session")
def scenario(tmp_path_factory):
    """Record a scripted scenario once and give its run folder. Copy its parent before changing anything."""
    from reverpi_tui.fixtures.scenarios import write_scenario

    written = {}

    def get(name):
        if name not in written:
            written[name] = write_scenario(name, tmp_path_factory.mktemp("scenario") / name)
        return written[name]

    return get


@pytest.fixture
def study(tmp_path_factory):
    return small_campaign(tmp_path_factory)
