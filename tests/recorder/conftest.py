import json

import pytest

from reverpi_tui.recorder import run as run_writer
from reverpi_tui.recorder.provider.link import Clock
from reverpi_tui.recorder.writing.ledger import LedgerWriter
from support.model_server import TASK, model_server


@pytest.fixture(autouse=True)
def quick_ledger(monkeypatch):
    """SQLite does not wait for the disk through `os.fsync`."""
    monkeypatch.setattr(run_writer, "LedgerWriter", lambda path, durable: LedgerWriter(path, durable=False))


@pytest.fixture
def waits(monkeypatch):
    """The recorder's pauses, which move its clock instead of taking time."""
    taken = []
    now = Clock.now
    monkeypatch.setattr(Clock, "sleep", lambda self, seconds: taken.append(seconds))
    monkeypatch.setattr(Clock, "now", lambda self: now(self) + sum(taken))
    return taken


@pytest.fixture
def server():
    with model_server() as running:
        yield running


@pytest.fixture
def sources(tmp_path):
    for name, content in TASK.files.items():
        path = tmp_path / "tariff" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return tmp_path / "tariff"


@pytest.fixture
def run(tmp_path):
    """Where `record` puts the run."""
    return tmp_path / "out" / "tariff" / "run"


@pytest.fixture
def record_arguments(server, sources, tmp_path):
    """The prefix is requests 1 to 3, the projected arm begins at 4, and the full arm follows."""
    task = [sources, "--question", TASK.question, "--gold", json.dumps(TASK.gold)]
    design = ["--model", "small", "--first", "projected", "--suffix-cap", 4]
    return ["record", *task, *design, "--base-url", server.url, "-o", tmp_path / "out"]


@pytest.fixture
def record(cli, record_arguments, waits):
    return lambda *more, code=0: cli(*record_arguments, "--yes", *more, code=code)
