import json
import subprocess
import sys
from collections import Counter

import pytest

from reverpi_tui.fixtures.demo import GOLD, PROGRAM
from reverpi_tui.fixtures.scenarios import SCENARIOS, write_pair, write_scenario
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.usage import Usage
from reverpi_tui.loaders.opening import load
from reverpi_tui.loaders.source import LoadOptions
from support.recorded_runs import contents, endpoints, the_run
from support.rounds import slow_except

ENDINGS = {
    "pathspec-util": "boundary correct cap",
    "quota-flag-fixed": "boundary correct cap",
    "first-arm-cap": "boundary unexecuted cap",
    "no-boundary": "correct unexecuted unexecuted",
    "capture-cap": "cap unexecuted unexecuted",
    "provider-error": "boundary correct error",
    "killed": "boundary correct interrupted",
    "killed-wal": "boundary correct interrupted",
    "read-outside-allowlist": "boundary correct error",
    "chat-completions": "boundary correct correct",
    "incorrect": "boundary correct incorrect",
    "single-arm": "boundary unexecuted correct",
    "gateway-only": "boundary correct boundary correct",
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_each_scenario_ends_as_named_and_says_it_is_scripted(scenario, name):
    recording = load(scenario(name))
    assert recording.warnings == []  # `test_every_scenario_verifies_untouched` verifies it.
    assert " ".join(part.ending.endpoint for run in recording.runs for part in run.parts) == ENDINGS[name]
    assert all(run.scripted for run in recording.runs)


@pytest.mark.parametrize("name", slow_except(SCENARIOS, "chat-completions", "killed-wal", "gateway-only"))
def test_each_scenario_is_the_same_every_time(scenario, name, tmp_path):
    def stable(run):  # SQLite salts its log at random.
        return {
            path: data
            for path, data in contents(run.parent).items()
            if path.suffix[-4:] not in ("-wal", "-shm")
        }

    assert stable(write_scenario(name, tmp_path / "elsewhere")) == stable(scenario(name))


def test_the_demo_has_the_papers_figures(scenario):
    run = the_run(scenario("pathspec-util"))
    figures = [
        (len(part.requests), part.usage.total, Counter(call.name for _, call in part.calls()))
        for part in run.parts
    ]
    assert figures == [
        (3, 39_539, {"read": 9}),
        (3, 84_202, {"read": 5}),
        (12, 237_629, {"read": 13, "search_evidence": 2, "recover_evidence": 3}),
    ]
    assert run.history_bytes == 94_493
    assert load(scenario("pathspec-util")).totals.usage == Usage(65_307, 291_584, 4_479)
    projected = run.arms["projected"]
    assert projected.usage == Usage(37_410, 198_528, 1_691)
    first = projected.requests[0]
    assert [message.original.size for message in first.context.messages if message.original] == [
        25_551,
        10_821,
    ]
    assert first.context.replaced == 2
    assert first.usage.cached < run.prefix.requests[-1].usage.cached / 10
    refusals = [
        (request.number, call.result.is_error)
        for request, call in projected.calls()
        if call.result.body.text == "ReVer halted: recovery_quota"
    ]
    assert refusals == [(3, False), (3, False)]


@pytest.mark.skipif(sys.platform == "win32", reason="the question is about Linux")
def test_the_demos_gold_is_what_its_program_computes(scenario):
    program = f"{PROGRAM}\nimport json; print(json.dumps({{key: globals()[key] for key in {list(GOLD)}}}))"
    workspace = scenario("pathspec-util") / "workspace"
    assert json.loads(subprocess.check_output([sys.executable, "-B", "-c", program], cwd=workspace)) == GOLD


def test_the_last_usage_of_killed_wal_is_only_in_its_log(tmp_path):
    run = write_scenario("killed-wal", tmp_path)
    assert the_run(run).arms["projected"].requests[-1].usage == Usage(292, 1_408, 40)
    (run / "accounting.sqlite-wal").unlink()
    assert the_run(run).arms["projected"].requests[-1].usage is None


def test_the_chat_answer_in_prose_fails_strict_scoring(scenario):
    [run] = load(scenario("chat-completions"), LoadOptions(scoring="strict")).runs
    assert [arm.ending.endpoint for arm in run.arms.values()] == ["correct", "incorrect"]
    assert run.arms["projected"].requests[0].calls[0].result.body.text == "ReVer halted: archive_not_found"


def test_a_pair_to_order(tmp_path):
    asked = {"source_group": "g", "order": ("projected", "full"), "full": "incorrect", "projected": "cap"}
    run = write_pair(tmp_path / "a", "mine", **asked)
    loaded, again = the_run(run), the_run(write_pair(tmp_path / "b", "mine", take=2, **asked))
    assert (loaded.task, loaded.source_group, loaded.order) == ("mine", "g", ("projected", "full"))
    assert endpoints(run) == {"prefix": "boundary", "full": "incorrect", "projected": "cap"}
    assert again.identity != loaded.identity
    with pytest.raises(InputError, match="already exists"):
        write_pair(tmp_path / "a", "mine")
