"""A run folder that is being written: its phases one after another, and its summary."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.shapes import Json, as_str
from reverpi_tui.loaders.source import Source
from reverpi_tui.recorder.agent import CAPTURE, Experiment
from reverpi_tui.recorder.phase import Bench, PhaseRunner
from reverpi_tui.recorder.prefix import read_prefix
from reverpi_tui.recorder.provider.faults import may_continue
from reverpi_tui.recorder.provider.link import ProviderLink
from reverpi_tui.recorder.provider.protocols import Provider
from reverpi_tui.recorder.writing.disk import Disk, encode, read_object
from reverpi_tui.recorder.writing.ledger import LedgerWriter

RECORDER_VERSION = 1


def phase_state(folder: Path, name: str) -> Json:
    """The phase.json of a run's phase; empty before it has begun."""
    return read_object(folder / name / "phase.json")


def is_settled(state: Json, link: ProviderLink) -> bool:
    """Whether a rerun leaves the phase with this phase.json as it is."""
    if state.get("state") == "stopped":
        return not may_continue(as_str(state.get("reason")), repeat_in_doubt=link.repeat_in_doubt)
    return state.get("state") in ("completed", "boundary_captured")


class RunWriter:
    def __init__(self, bench: Bench, order: Sequence[str]) -> None:
        self.bench = bench
        self._names = (CAPTURE, *order)
        self._summary = read_object(bench.folder / "summary.json")

    def phase(self, name: str) -> Json:
        """Run a phase, or what a kill or a fault left of it. Returns its phase.json."""
        bench = self.bench
        if is_settled(state := phase_state(bench.folder, name), bench.link):
            return state
        self.summarise(running=name)
        prefix = None if name == CAPTURE else read_prefix(Source(bench.folder, str(bench.folder)))
        state = PhaseRunner(bench, name, prefix).run()
        bench.disk.flush()
        return state

    def summarise(self, running: str = "", **facts: object) -> None:
        """Write summary.json, keeping the fields that it had. A running phase is left out."""
        ledger, folder = self.bench.ledger, self.bench.folder
        found = (phase_state(folder, name) for name in self._names if name != running)
        states = [state for state in found if state]
        ended = [state for state in states if state.get("state") != "running"]
        self._summary |= {"phases": ended, "schema": 1}
        if running or len(ended) < len(states):
            self._summary["status"] = "running"
            for total in ("central_cost", "common_prefix_cost"):
                self._summary.pop(total, None)
        else:
            real_calls = sum(len(ledger.attempts(item["phase"])) for item in ended if not item.get("mock"))
            self._summary |= {
                "status": _status([as_str(state.get("state")) for state in ended]),
                "central_cost": ledger.cost(),
                "common_prefix_cost": ledger.cost(CAPTURE),
                "real_model_calls": real_calls,
                "scripted_actor_only": all(state.get("mock") for state in ended),
            }
        self._summary |= facts
        self.bench.disk.stage(folder / "summary.json", encode(self._summary))
        self.bench.disk.checkpoint()


def _status(states: list[str]) -> str:
    if states == ["completed"]:
        return "no_eligible_prefix"
    return "paired_complete" if states == ["boundary_captured", "completed", "completed"] else "stopped"


@contextmanager
def open_run(
    folder: Path, experiment: Experiment, provider: Provider, link: ProviderLink, order: Sequence[str]
) -> Iterator[RunWriter]:
    """Open a run folder that has its plan, to write its phases. The caller holds its lock."""
    disk = Disk(durable=not provider.mock)
    for part in (folder, *(folder / name for name in (CAPTURE, *order))):
        for leftover in part.glob(".*.tmp" if part is folder else "**/.*.tmp"):
            leftover.unlink()
    path = folder / "accounting.sqlite"
    try:
        with closing(LedgerWriter(path, durable=disk.durable)) as ledger:
            identity = ledger.bind("recorder", {"version": RECORDER_VERSION, "nonce": link.clock.nonce()})
            if identity["version"] > RECORDER_VERSION:
                raise InputError(path, "written by a newer reverpi-tui; upgrade to continue it")
            bench = Bench(folder, experiment, provider, link, disk, ledger, identity["nonce"])
            try:
                yield RunWriter(bench, order)
                disk.flush()
            finally:
                for gateway in bench.gateways:
                    gateway.close()
    except sqlite3.Error as error:
        raise InputError(path, f"cannot be written: {error}") from None
