import json
import sqlite3
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.mechanism.archive import (
    RECOVER,
    SEARCH,
    Archive,
    ArchiveSettings,
    refusal_kind,
    search,
)

TEXT = "中文 start " + "." * 300 + "Needle" + "." * 300
HANDLE = digest(TEXT)


def archive(**settings):
    made = Archive(ArchiveSettings(**settings))
    made.add(TEXT)
    return made


def test_recovery_counts_code_points_and_keeps_its_key_order():
    answer = archive().call(RECOVER, {"handle": HANDLE, "start": 1, "chars": 3})
    assert answer.text == f'{{"handle":"{HANDLE}","start":1,"end":4,"total_chars":615,"text":"文 s"}}'


def test_the_two_search_modes():
    arguments = {"query": "nEEDLE", "chars": 10}
    [match] = json.loads(archive().call(SEARCH, arguments).text)["matches"]
    assert (match["match_start"], match["start"], match["excerpt"]) == (309, 307, "..Needle..")
    head = json.loads(archive(recovery_search_mode="head").call(SEARCH, arguments).text)
    assert head == {"matches": [{"handle": HANDLE, "excerpt": "中文 start ."}]}


def test_one_quota_counts_empty_searches_but_no_refusal():
    shared = archive()
    calls = [
        (SEARCH, {"query": "absent"}),
        (RECOVER, {"handle": "0" * 64}),
        (RECOVER, {"handle": HANDLE, "start": 616}),
        (RECOVER, {"handle": HANDLE, "start": 615}),
        (SEARCH, {"query": "start"}),
        (RECOVER, {"handle": "0" * 64}),
    ]
    answers = [shared.call(*call) for call in calls]
    kinds = [None, "archive_not_found", "recovery_arguments", None, None, "recovery_quota"]
    assert (
        [answer.refusal for answer in answers] == [refusal_kind(answer.text) for answer in answers] == kinds
    )
    assert answers[-1].text == "ReVer halted: recovery_quota"


@pytest.mark.parametrize(
    ("tool", "arguments"),
    [
        (RECOVER, {"query": "start"}),
        (RECOVER, {"handle": HANDLE.upper()}),
        (RECOVER, {"handle": HANDLE, "chars": 6_001}),
        (RECOVER, {"handle": HANDLE, "start": True}),
        (SEARCH, {"query": "a", "start": 0}),
        (SEARCH, {"query": "a" * 257}),
        (SEARCH, "a"),
    ],
)
def test_bad_arguments_get_the_hint_even_without_quota(tool, arguments):
    assert (
        archive(recovery_calls=0)
        .call(tool, arguments)
        .text.startswith("ReVer halted: recovery_arguments; use")
    )


def test_the_legacy_tool_searches_or_recovers_but_not_both():
    legacy = archive(recovery_interface="legacy")
    assert legacy.call(RECOVER, {"query": "needle"}).result["matches"][0]["handle"] == HANDLE
    assert legacy.call(RECOVER, {"query": "a", "handle": HANDLE}).text == "ReVer halted: recovery_arguments"


@given(st.lists(st.text("aAbÄä%_", max_size=12), max_size=9), st.text("aAbÄä%_", min_size=1, max_size=2))
def test_search_matches_as_sqlite_does(texts, query):
    blobs = {digest(text): text for text in texts}
    with closing(sqlite3.connect(":memory:")) as database:
        places = [
            (handle, database.execute("SELECT instr(lower(?), lower(?))", (text, query)).fetchone()[0] - 1)
            for handle, text in sorted(blobs.items())
        ]
    matches = search(blobs, query, chars=20)["matches"]
    assert [(m["handle"], m["match_start"]) for m in matches] == [item for item in places if item[1] >= 0][:5]
    assert all(blobs[m["handle"]][m["start"] : m["end"]] == m["excerpt"] for m in matches)
    assert sum(len(m["excerpt"]) for m in matches) <= 20
