"""The real files among the samples."""

import json

import pytest

from reverpi_tui.forensics.model import Endpoint
from reverpi_tui.loaders.source import Source
from support.document_files import FORMATS, LOADERS, main_arm, read


def figures(totals):
    usage = totals.usage
    tokens = (
        (usage.uncached, usage.cached, usage.cache_write, usage.output, usage.total) if usage else [None] * 5
    )
    names = ("uncached_input", "cached_input", "cache_write", "output", "total_tokens")
    counts = ("requests", "tool_calls", "tool_errors", "compactions")
    return dict(zip(names, tokens, strict=True)) | {name: getattr(totals, name) for name in counts}


def test_each_file_is_claimed_by_its_own_loader_and_has_the_expected_totals(samples):
    checked = 0
    for name, expected in json.loads((samples / "public/expected.json").read_text()).items():
        path = samples / "public" / name
        owner = "inspect" if name.endswith(".eval") else name.split("/")[0]
        claimed = [loader.NAME for loader in LOADERS if loader.sniff(Source(path, name))]
        assert claimed == ([owner] if owner in FORMATS else []), name
        if claimed:
            recording = read(path)
            found = figures(recording.totals)
            assert found == {key: expected[key] for key in found}, name
            assert recording.problems == [], name
            checked += 1
    assert checked == 23


def test_elisions_start_at_the_seventh_request(samples):
    arm = main_arm(read(samples / "public/swe-agent/marshmallow-1867.elided.traj"))
    assert [request.context.replaced for request in arm.requests] == [0] * 6 + [1, 2, 3, 4, 5, 6, 7]
    elided = arm.requests[6].context.messages[3]
    assert elided.answers is arm.requests[0].calls[0]
    assert elided.original == elided.answers.result.body


def test_edit_compactions_replace_results_where_they_happen(samples):
    arm = main_arm(read(samples / "public/generated/inspect-compaction-limit.eval"), 1)
    compacted = [r.number for r in arm.requests if any(event.kind == "compaction" for event in r.events)]
    assert compacted == [7, 11]
    assert [request.context.replaced for request in arm.requests] == [0] * 6 + [5] * 4 + [9] * 2
    assert arm.ending.endpoint is Endpoint.CAP


@pytest.mark.parametrize(
    "name", ["mini-swe-agent/sqlfluff-2419.run{}.traj.json", "swe-agent/sphinx-8638.run{}.traj"]
)
def test_two_runs_of_a_task_pair_up_and_stay_apart(samples, name):
    one, other = (read(samples / "public" / name.format(number)).runs[0] for number in (1, 2))
    assert (one.task, one.question) == (other.task, other.question)
    assert one.identity != other.identity
