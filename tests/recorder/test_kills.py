"""A kill before each write, each commit and each half of each request, then a rerun."""

import itertools
import json
import subprocess
import sys
import threading
from collections import Counter
from dataclasses import replace

import pytest

from reverpi_tui.fixtures.scripted import Killed, ScriptedReply, read, search
from reverpi_tui.fixtures.staging import PROVIDER, Script, answer, play
from reverpi_tui.forensics.mechanism.projection import Policy
from reverpi_tui.loaders.opening import open_source
from reverpi_tui.recorder.gaps import GapFinder
from reverpi_tui.recorder.pair import PairRecorder
from reverpi_tui.recorder.plan import Design
from reverpi_tui.recorder.provider.link import HttpReply, ProviderLink
from reverpi_tui.recorder.provider.protocols import Provider
from reverpi_tui.recorder.tasks.task import Task
from reverpi_tui.recorder.writing.disk import Disk, encode
from reverpi_tui.recorder.writing.ledger import LedgerWriter
from support.model_server import scripted_reply, silence
from support.recorded_runs import attempts, contents, endpoints, problems, read_json, the_run
from support.rounds import slow

BOTH_CORRECT = {"prefix": "boundary", "projected": "correct", "full": "correct"}
GOLD = {"word": "last"}
TINY = Task("tiny", "tiny", "Which `word` ends it?", {"a.txt": b"word\n" * 200 + b"last"}, GOLD)
DESIGN = Design(Provider("small"), Policy(100, 0, 0, 10))
STEPS = {
    "capture": [ScriptedReply("Read.", [read("a.txt")])],
    "projected": [ScriptedReply("Search.", [search("last")]), answer(GOLD)],
    "full": [answer(GOLD)],
}


class Machine:
    """A model, and a process that dies at a chosen step."""

    base_url = "test:/v1"

    def __init__(self, monkeypatch):
        commit = LedgerWriter._commit
        monkeypatch.setattr(LedgerWriter, "_commit", lambda *arguments: (self._tick(), commit(*arguments)))
        monkeypatch.setattr(Disk, "_write", self._write)

    def start(self, dies_at):
        self.left, self.received = dies_at, Counter()

    def _write(self, path, content):
        # No rerun reads these, so a kill among them is like the kill just before them.
        if not (path.parent.name in ("gateway", "tariff") or path.name in ("events.json", "study.json")):
            self._tick()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)  # Overwriting makes some file systems wait for the disk.
        path.write_bytes(content)

    def _tick(self):
        self.left -= 1
        if self.left == 0:
            raise Killed

    def post(self, path, body, cell):
        self._tick()
        self.received[body] += 1
        self._tick()
        return HttpReply(200, encode(scripted_reply(json.loads(body), STEPS)))


def kill_at_every_step(machine, job_at, requests, expected, stride):
    """Gives how many kills left a request in doubt, and how many did not."""
    outcomes = Counter()
    for step in itertools.count(stride, stride):
        job = job_at(step)
        machine.start(dies_at=step)
        try:
            job.execute(ProviderLink(machine))
        except Killed:
            if isinstance(job, PairRecorder) and (job.folder / "accounting.sqlite").exists():
                assert problems(job.folder) == [], step
            states = job.execute(ProviderLink(machine))
        else:
            break
        assert max(machine.received.values(), default=1) == 1, step
        in_doubt = [state for state in states if state.get("reason") == "operation_in_doubt"]
        if in_doubt:
            assert in_doubt[0]["central_cost"]["unknown_attempts"] == 1, step
            assert "operation_in_doubt" in [part.ending.reason for part in the_run(job.folder).parts], step
            job.execute(ProviderLink(machine, repeat_in_doubt=True))
        assert len(machine.received) == requests, step
        assert machine.received.total() <= requests + len(in_doubt), step
        assert endpoints(job.folder) == expected, step
        assert read_json(job.folder / "summary.json")["status"] != "running", step
        outcomes["in doubt" if in_doubt else "whole"] += 1
    return outcomes


# From its booking until the index notes the saved response, each request is in doubt for four steps.
@pytest.mark.parametrize(("stride", "in_doubt"), [(13, 2), slow(1, 4 * 4)])
def test_record_survives_a_kill_at_every_step(tmp_path, monkeypatch, stride, in_doubt):
    def job_at(step):
        return PairRecorder(
            TINY, DESIGN, ("projected", "full"), tmp_path / str(step) / "run", tmp_path / str(step)
        )

    outcomes = kill_at_every_step(Machine(monkeypatch), job_at, 4, BOTH_CORRECT, stride)
    assert outcomes["in doubt"] == in_doubt
    assert outcomes["whole"] >= 41 // stride


@pytest.mark.parametrize(("stride", "in_doubt"), [(8, 1), slow(1, 4)])
def test_complete_survives_a_kill_at_every_step(tmp_path, monkeypatch, stride, in_doubt):
    stopped = {"capture": STEPS["capture"], "projected": [ScriptedReply(status=500)]}
    design = replace(DESIGN, provider=PROVIDER)
    original = play("tiny", Script(TINY, stopped, ("projected", "full"), design), tmp_path / "original")
    before = contents(original)

    def job_at(step):
        [job] = GapFinder(open_source(original), tmp_path / str(step), pytest.fail).completions()
        return job

    outcomes = kill_at_every_step(
        Machine(monkeypatch), job_at, 1, {**BOTH_CORRECT, "projected": "error"}, stride
    )
    assert outcomes["in doubt"] == in_doubt
    assert {read_json(mark)["state"] for mark in tmp_path.glob("*/run/COMPLETION.json")} == {"finished"}
    assert contents(original) == before


@pytest.mark.slow
def test_a_real_kill(record, record_arguments, server, run):
    arrived = threading.Event()
    server.faults[5] = lambda handler, reply: (arrived.set(), silence(handler, reply))
    command = [sys.executable, "-c", "from reverpi_tui.cli.main import main; main()"]
    with subprocess.Popen(
        [*command, *map(str, record_arguments), "--yes"], stderr=subprocess.DEVNULL
    ) as process:
        try:
            assert arrived.wait(60)
        finally:
            process.kill()
    killed = the_run(run)
    assert killed.arms["projected"].ending.endpoint == "interrupted"
    transcript = (run / "projected/session.jsonl").read_bytes()

    record()
    assert endpoints(run) == {**BOTH_CORRECT, "projected": "error"}
    assert attempts(run, "rc7:projected:001") == [("unknown", None, None, "operation_in_doubt")]
    assert len({seen.body for seen in server.seen}) == len(server.seen) == 7

    record("--repeat-in-doubt")
    assert endpoints(run) == BOTH_CORRECT
    assert [seen.body for seen in server.seen[7:]] == [server.seen[4].body]
    assert the_run(run).identity == killed.identity
    assert (run / "projected/session.jsonl").read_bytes().startswith(transcript)
