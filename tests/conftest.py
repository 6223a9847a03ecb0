import gc
import os
import ssl
import uuid
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from reverpi_tui.cli.main import main
from reverpi_tui.loaders.reading.limits import OBJECTS_PER_COLLECTION
from support.campaigns import PAIRS
from support.recordings import Recordings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.register_profile("short", settings.get_profile("seeded"), max_examples=15)

QUICK = "not slow"


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the slow tests and the long rounds")


def pytest_configure(config):
    if not (config.option.slow or config.option.markexpr):
        config.option.markexpr = QUICK
    settings.load_profile("short" if config.option.markexpr == QUICK else "seeded")
    gc.set_threshold(OBJECTS_PER_COLLECTION)


def pytest_collection_modifyitems(config, items):
    for item in items if config.option.markexpr != QUICK else ():
        item.add_marker(pytest.mark.timeout(900))


def pytest_collection_finish():
    gc.freeze()  # Modules and tests live on, and every full collection would walk them.


def pytest_sessionfinish():
    gc.collect()
    gc.freeze()  # pytest collects five more times on its way out.


@pytest.fixture(scope="session", autouse=True)
def shortcuts():
    """No test cuts the power or speaks TLS, so none waits for the disk or reads the root certificates."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda descriptor: None)
        patch.setattr(ssl.SSLContext, "load_verify_locations", lambda *_, **__: None)
        yield


@pytest.fixture(autouse=True)
def private_state(tmp_path_factory, monkeypatch):
    """No test sees the user's notes and caches, or another test's."""
    home = tmp_path_factory.getbasetemp() / "state" / uuid.uuid4().hex[:12]  # Made on first use.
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
def recordings(tmp_path_factory):
    return Recordings(tmp_path_factory)


@pytest.fixture(scope="session")
def scenario(recordings):
    """Record a scripted scenario once and give its run folder. Copy its parent before changing anything."""
    return recordings.scenario


@pytest.fixture
def study(recordings, tmp_path_factory):
    """A copy of `PAIRS` that the test may change."""
    root = tmp_path_factory.mktemp("campaign") / "study"
    for task, shape in PAIRS.items():
        recordings.copy_pair(root / task, task, **shape)
    return root
