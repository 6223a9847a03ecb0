import json

import pytest

from support.trees import summary, tree_hash

SAME_NAME = ("endpoint", "uncached", "cached", "output", "quota_refusals")
ARM_FIELDS = {
    "executed": "executed",
    "suffix_requests": "requests",
    "suffix_tokens": "tokens",
    "logical_tokens": "logical_tokens",
    "replaced_observations_at_first_suffix_request": "replaced_at_first_request",
    **{name: name for name in ("requests", "tokens", "refusal_flag", "other_archive_refusals", *SAME_NAME)},
    "requests_without_usage": "requests_without_usage",
}
CALLS = {"reads": "read", "searches": "search_evidence", "recovers": "recover_evidence"}


def compare(expected, found, where):
    for name, ours in ARM_FIELDS.items():
        if name in expected:
            assert found[ours] == expected[name], (where, name)
    for name, tool in CALLS.items():
        assert found["calls"].get(tool, 0) == expected[name], (where, name)


@pytest.mark.parametrize("collection", ["cases", "paper", "long"])
def test_summary_agrees_with_every_sample_and_changes_nothing(samples, cli, collection):
    folder = samples / collection
    before = tree_hash(folder)
    for name, expected in json.loads((folder / "expected.json").read_text())["runs"].items():
        found = summary(cli, folder / expected["path"])
        [run] = found["runs"]
        assert (run["task"], run["history_bytes"]) == (expected["task"], expected["history_bytes"])
        assert (run["features"], run["scripted"], found["warnings"]) == (expected.get("features"), True, [])
        if expected["kind"] == "gateway":
            compare(expected["session"], run["arms"][expected["session"]["id"]], name)
            continue
        [strict] = summary(cli, folder / expected["path"], "--scoring", "strict")["runs"]
        for part, figures in {"prefix": expected["prefix"], **expected["arms"]}.items():
            compare(figures, run["arms"].get(part, run["prefix"]), (name, part))
            assert strict["arms"].get(part, strict["prefix"])["endpoint"] == figures["strict_endpoint"]
    assert tree_hash(folder) == before


def test_show_gives_the_messages_exactly_as_sent(samples, cli):
    run = samples / "cases/chat-completions/run"
    events = json.loads((run / "projected/events.json").read_text())
    dispatched = [event for event in events if event["route"] == "central_dispatch"]
    for number, event in enumerate(dispatched, 1):
        shown = json.loads(cli("show", run, "--arm", "projected", "--request", number, "--json").stdout)
        recorded = event["prepared"]["sent_messages"]
        assert [(m["role"], m["content"]) for m in shown["sent"]] == [
            (m["role"], m["content"]) for m in recorded
        ]


def test_the_public_files_have_their_expected_totals(samples, cli):
    expected = json.loads((samples / "public/expected.json").read_text())
    files = expected.get("files", expected)
    assert len(files) == 40
    for name, figures in files.items():
        totals = summary(cli, samples / "public" / name)["totals"]
        assert totals == {key: figures[key] for key in totals}, name
