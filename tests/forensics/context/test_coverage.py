import json
from itertools import pairwise

from reverpi_tui.forensics.context.coverage import coverage, run_coverage
from reverpi_tui.loaders.opening import load
from reverpi_tui.views.run.findings import STATE_MARKS, coverage_bar, findings_page
from support.analysis_runs import bash, call, elide, printed, read, targets, track

LINES = [f"line number {number:03}\n" for number in range(1, 101)]
TEXT = "".join(LINES)
WIDTH = len(LINES[0])


def followed(*later):
    first = read("a.py", TEXT)
    [item] = coverage(track(first, elide(first), *later))
    return item, [tuple(segment) for segment in item.segments if segment.state != "unseen"]


def recover(start, chars, result=None):
    handle = read("a.py", TEXT).result.body.digest
    given = {"handle": handle, "start": start, "end": start + chars, "text": TEXT[start : start + chars]}
    return call("recover_evidence", result or json.dumps(given), handle=handle, start=start, chars=chars)


def test_a_reread_covers_exactly_its_lines():
    again = read("a.py", "".join(LINES[9:19]) + "\n[81 more lines]", offset=10, limit=10)
    assert followed(again, "Done.")[1] == [("reread", 9 * WIDTH, 19 * WIDTH)]


def test_numbered_output_is_found_by_content():
    shown = "".join(f"{number:6}\t{LINES[number - 1]}" for number in range(40, 45))
    again = bash("nl a.py | sed -n '40,44p'", f"Exit code: 0\nOutput:\n{shown}")
    assert followed(again, "Done.")[1] == [("reread", 39 * WIDTH, 44 * WIDTH)]


def test_a_result_that_was_never_sent_was_not_seen():
    assert followed(read("a.py", TEXT))[1] == []
    assert followed(recover(0, 50))[1] == []


def test_what_was_obtained_outranks_a_refusal():
    item, segments = followed(recover(100, 100, "ReVer halted: recovery_quota"), recover(150, 100), "Done.")
    assert segments == [("refused", 100, 150), ("recovered", 150, 250)]
    assert [sighting.segment.state for sighting in item.sightings] == ["refused", "recovered"]


def test_a_tiny_stretch_still_shows_in_the_bar():
    assert coverage_bar(followed(recover(800, 2), "Done.")[0], 10).plain == "·····R····"


def test_segments_tile_each_observation_and_the_page_explains_its_signs(scenario):
    run = load(scenario("pathspec-util")).runs[0]
    covered = run_coverage(run)
    assert {segment.state for item in covered for segment in item.segments} >= {
        "visible",
        "recovered",
        "reread",
    }
    for item in covered:
        assert all(one.end == other.start for one, other in pairwise(item.segments))
        assert sum(item.as_json()["totals"].values()) == item.chars
    page = findings_page(run)
    text = printed(page, 80)
    assert all(f"{sign} {name}" in text for sign, _, name in STATE_MARKS.values())
    assert "recovered" in printed(next(target for target in targets(page) if target.detail).detail())


def test_the_same_command_again_brings_its_output_back():
    first = bash("git status", "clean")
    [item] = coverage(track(first, elide(first), bash("git status", "clean"), "Done."))
    assert item.totals["reread"] == item.chars


def test_after_an_edit_only_the_unchanged_lines_were_seen_again():
    edited = TEXT.replace(LINES[49], "something else\n")
    segments = followed(call("edit", path="a.py"), read("a.py", edited), "Done.")[1]
    assert segments == [("reread", 0, 49 * WIDTH), ("reread", 50 * WIDTH, len(TEXT))]
