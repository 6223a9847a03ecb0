import json
import random

import pytest

from reverpi_tui import load
from reverpi_tui.forensics.usage import Usage
from support.document_files import write
from support.examples.gemini_cli import HEADER, call, document, log, reply, response, user
from support.examples.message_lists import lines


@pytest.fixture
def read(tmp_path):
    return lambda *records: load(write(tmp_path / "chat.jsonl", lines(records)))


def last(recording):
    return recording.runs[0].arms["main"].requests[-1].context


def texts(messages):
    return [message.body.text for message in messages]


def test_both_generations_count_each_reply_and_result_once(read, tmp_path):
    for recording in (read(*log()), load(write(tmp_path / "old.json", json.dumps(document()).encode()))):
        totals = recording.totals
        assert (totals.requests, totals.tool_calls, totals.tool_errors) == (2, 2, 1)
        assert (totals.usage, recording.runs[0].task) == (Usage(120, 80, 20), "Fix it.")
        assert texts(last(recording).messages)[-4:] == ["Fix it.", "Looking.", "source", "missing"]


def test_a_compression_drops_only_what_it_does_not_copy(read):
    copy = {"id": "c2", "type": "gemini", "content": [{"functionCall": {"id": "c", "name": "read_file"}}]}
    recording = read(
        *log(),
        user("u3", "More."),
        reply("g3", "", call("c", "kept")),
        user("s", "<state_snapshot>S</state_snapshot>"),
        user("c1", "More."),
        copy,
        {"$patch": {"removeIds": ["u1", "g1", "u2", "g2", "u3", "g3"]}},
        user("u4", response("c", "kept")),
        reply("g4", "Done."),
    )
    assert (recording.totals.requests, recording.totals.tool_calls, recording.totals.compactions) == (4, 3, 1)
    assert texts(last(recording).messages)[1:] == ["<state_snapshot>S</state_snapshot>", "More.", "", "kept"]
    assert texts(last(recording).dropped) == ["Fix it.", "Looking.", "source", "missing", "Fixed."]


def test_a_masked_result_is_replaced_from_then_on(read):
    masked = user("u2", response("a", "<tool_output_masked>"), response("b", "missing"))
    recording = read(*log(), {"$patch": {"updates": [masked]}}, user("u3", "More."), reply("g3", "Done."))
    assert [request.context.replaced for request in recording.runs[0].arms["main"].requests] == [0, 0, 1]
    message = last(recording).messages[3]
    assert (message.original.text, message.change) == ("source", "tool output masking")


@pytest.mark.parametrize("seed", range(20))
def test_the_context_is_the_history_that_the_operations_leave(read, seed):
    chance, records, written, held = random.Random(seed), [HEADER], {}, []
    for number in range(12):
        for message in (user(f"u{number}", f"u{number}"), reply(f"g{number}", f"g{number}")):
            written[message["id"]] = message
            records.append(message)
            held.append(message["id"])
        target = chance.choice(held)
        match chance.randrange(4):
            case 0:
                records.append({"$rewindTo": target})
                held = held[: held.index(target)]
            case 1:
                records.append({"$patch": {"removeIds": [target]}})
                held.remove(target)
            case 2:
                held = [key for key in written if chance.random() < 0.8]
                records.append({"$set": {"messages": [written[key] for key in held]}})
    recording = read(*records, reply("end", "Done."))
    assert (recording.totals.requests, texts(last(recording).messages)) == (13, held)
    assert set(texts(last(recording).dropped)) == written.keys() - set(held)


def test_a_subagent_is_a_run_under_its_parent(read, tmp_path):
    done = call("z", "ok", name="complete_task", args={"result": "Found."})
    child = [HEADER | {"sessionId": "s-2", "kind": "subagent"}, user("u", "Look."), reply("g", "", done)]
    write(tmp_path / "s-1/s-2.jsonl", lines(child))
    _, helper = read(*log(), reply("g3", "", call("c", "Found.", agentId="s-2"))).runs
    assert (helper.settings["started by call"], helper.arms["main"].ending.answer.text) == ("c", "Found.")
    assert (len(load(tmp_path).runs), load(tmp_path).totals.requests) == (2, 4)
