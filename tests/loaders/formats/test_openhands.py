import json
import random
import shutil

import pytest

from reverpi_tui import load
from reverpi_tui.forensics.model import Endpoint
from reverpi_tui.loaders.opening import open_source
from reverpi_tui.loaders.watching import fingerprint
from support.document_files import write
from support.examples.message_lists import lines
from support.examples.openhands import counts, instance, older, sdk

KEY = "sk-never-shown"
OPENING = ["Be brief.", "Fix it."]


@pytest.fixture
def read(tmp_path):
    def read(line):
        recording = load(write(tmp_path / "output.jsonl", lines([line])))
        return recording, recording.runs[0].arms["main"]

    return read


def sent(arm):
    return [message.body.text for message in arm.requests[-1].context.messages]


def store(folder, events, name="event-{:05}-0123abcd.json"):
    files = [
        write(folder / "events" / name.format(at), json.dumps(e).encode()) for at, e in enumerate(events)
    ]
    roles = {"agent": [counts("r1"), counts("r2")], "condenser": [counts("s", 7)]}
    state = {
        "agent": {
            "llm": {"api_key": KEY},
            "condenser": {"kind": "LLMSummarizingCondenser", "llm": {"api_key": KEY}},
        },
        "stats": {"usage_to_metrics": {role: {"token_usages": items} for role, items in roles.items()}},
    }
    write(folder / "base_state.json", json.dumps(state).encode())
    return files


@pytest.mark.parametrize(
    "which",
    [{"forgotten_event_ids": [2, 3, 4]}, {"forgotten_events_start_id": 2, "forgotten_events_end_id": 5}],
)
def test_a_condensation_drops_events_and_its_tokens_are_no_turn(read, which):
    action = {"action": "condensation", "args": which | {"summary": "So far.", "summary_offset": 2}}
    metrics = {
        "condenser": [{"response": {"id": "s", "usage": counts("s", 7)}}],
        "token_usages": [counts("s", 7)],
    }
    recording, arm = read(instance(older(before_finish=[action]), {"type": "llm"}, metrics=metrics))
    assert sent(arm) == [*OPENING, "So far.", "step 3", "out 3"]
    assert len(arm.requests[-1].context.dropped) == 4
    assert (recording.totals.requests, recording.totals.usage.total, arm.usage.total) == (4, 347, 330)
    assert not recording.warnings


def test_masking_follows_the_window(read):
    rng = random.Random(1)
    for _ in range(15):
        steps, window = rng.randint(1, 8), rng.randint(0, 12)
        recording, arm = read(
            instance(older(steps), {"type": "observation_masking", "attention_window": window})
        )
        assert sent(arm)[3::2] == [
            "<MASKED>" if 2 * (steps - n) >= window else f"out {n}" for n in range(1, steps + 1)
        ]
        assert "reconstructed" in recording.runs[0].settings["contexts"]


def test_recent_events_send_no_result_without_its_call(read):
    _, arm = read(instance(older(), {"type": "recent_events", "keep_first": 2, "max_events": 5}))
    assert sent(arm) == [*OPENING, "step 3", "out 3"]


@pytest.mark.parametrize("config", [{"type": "observation_masking"}, {"type": "amortized", "max_size": 4}])
def test_an_undetermined_condenser_is_owned_up_to(read, config):
    recording, arm = read(instance(older(), config))
    assert "overstate" in recording.warnings[0].detail
    assert len(sent(arm)) == 8


def test_without_function_calling_usage_goes_by_order(read):
    metrics = {"token_usages": [counts(f"r{n}", n) for n in range(1, 5)]}
    recording, arm = read(instance(older(functions=False), metrics=metrics, report={"resolved": True}))
    assert [call.result.body.text for _, call in arm.calls()] == ["out 1", "out 2", "out 3"]
    assert [request.usage.input for request in arm.requests] == [1, 2, 3, 4]
    assert (arm.ending.endpoint, arm.patch.text, recording.runs[0].task) == (
        Endpoint.CORRECT,
        "diff",
        "a__b-1",
    )


def test_the_cap_and_an_instance_that_never_started(read):
    _, arm = read(instance(older()[:-1], error="RuntimeError: Agent reached maximum iteration."))
    assert (arm.ending.endpoint, arm.cap) == (Endpoint.CAP, 9)
    assert read(instance(None, error="no sandbox"))[1].ending.endpoint is Endpoint.ERROR


def test_a_folder_is_one_run_however_it_is_opened(cli, tmp_path):
    home = tmp_path / "all/one"
    files = store(home, sdk())
    ways = [home, home / "events", files[3], home / "base_state.json", home.parent]
    for at, way in enumerate(list(ways)):
        ways.append(tmp_path / f"{at}.db")
        cli("pack", way, "-o", ways[-1])
    ways.append(shutil.make_archive(tmp_path / "zipped", "zip", home))
    for way in ways:
        recording = load(way)
        (run,) = recording.runs
        assert (run.identity, recording.totals.usage.total) == (load(home).runs[0].identity, 237), way
        assert sent(run.arms["main"]) == [*OPENING, "So far."]
    for at, event in enumerate(older(6)):
        write(tmp_path / f"all/two/events/{at}.json", json.dumps(event).encode())
    write(tmp_path / "all/two/event_cache/0-4.json", json.dumps(older()[:4]).encode())
    assert [(run.label, len(run.arms["main"].requests)) for run in load(home.parent).runs] == [
        ("one", 2),
        ("two", 7),
    ]


def test_following_sees_new_events_and_the_state(tmp_path):
    first = store(tmp_path, sdk()[:3])[0]
    sources = [open_source(path) for path in (first, first.parent, tmp_path)]
    for changed in (first.with_name("event-00003-0123abcd.json"), tmp_path / "base_state.json"):
        before = set(map(fingerprint, sources))
        changed.write_text("{}")
        assert before.isdisjoint(map(fingerprint, sources))


def test_keys_are_not_shown(cli, tmp_path):
    update = {"kind": "ConversationStateUpdateEvent", "id": "u", "source": "environment", "key": "agent"}
    store(tmp_path / "in", [*sdk(), update | {"value": {"llm": {"api_key": KEY}}}])
    recording = load(tmp_path / "in")
    (run,) = recording.runs
    arm = run.arms["main"]
    raws = [
        raw
        for r in arm.requests
        for raw in [*r.raw, *(event.raw for event in [*r.events, *arm.closing_events])]
    ]
    cli("export", tmp_path / "in", "-o", tmp_path / "study.html")
    assert KEY not in f"{run.settings}{[raw.read() for raw in raws]}{(tmp_path / 'study.html').read_text()}"
    assert "`pack` copies" in recording.warnings[0].detail


def test_an_evaluation_with_a_key_warns_once(tmp_path):
    line = instance(older()) | {"metadata": {"llm_config": {"api_key": KEY}}}
    recording = load(write(tmp_path / "output.jsonl", lines([line] * 2)))
    (warning,) = recording.warnings
    assert "`pack` copies" in warning.detail
    assert KEY not in recording.runs[0].arms["main"].requests[0].raw[0].read()
