from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui.forensics import sequences
from reverpi_tui.forensics.alignment import rows as rows_module
from reverpi_tui.forensics.alignment.answers import answer_fields
from reverpi_tui.forensics.alignment.rows import Relation, align
from reverpi_tui.forensics.alignment.tasks import tasks_differ
from reverpi_tui.forensics.errors import CancelledError
from reverpi_tui.forensics.model import Endpoint
from reverpi_tui.forensics.track import default_tracks
from reverpi_tui.loaders.opening import load
from support.analysis_runs import bash, call, read, track, trajectory

STEPS = st.lists(
    st.one_of(
        st.builds(read, st.sampled_from("abc"), offset=st.integers(1, 3), limit=st.just(2)),
        st.builds(bash, st.sampled_from(["ls", "ls -l", "pytest a", "cat a", "git diff"])),
        st.sampled_from(["Done.", ""]),
    ),
    max_size=40,
)


def shape(left, right, **options):
    return [tuple(row[:3]) for row in align(left, right, **options).rows]


def check_complete(left, right, **options):
    rows = align(track(*left), track(*right), **options).rows
    assert [row.left for row in rows if row.left is not None] == list(range(len(left)))
    assert [row.right for row in rows if row.right is not None] == list(range(len(right)))
    assert all(row[:2] != (None, None) for row in rows)


@given(STEPS, STEPS, st.booleans())
def test_every_step_appears_once_and_in_order(left, right, lockstep):
    check_complete(left, right, lockstep=lockstep)


@given(STEPS, STEPS)
def test_the_same_holds_on_the_path_for_long_tracks(left, right):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rows_module, "_MOST_SCORED", 4)
        patch.setattr(rows_module, "_NARROWEST_BAND", 1)
        check_complete(left, right)


@given(STEPS)
def test_a_track_does_not_diverge_from_its_copy(steps):
    assert align(track(*steps), track(*steps)).first_divergence is None


@given(STEPS, STEPS)
def test_the_divergence_does_not_depend_on_side_or_mode(one, other):
    left, right = track(*one), track(*other)
    first = align(left, right).first_divergence
    assert first == align(right, left).first_divergence == align(left, right, lockstep=True).first_divergence


@given(st.text("abc", max_size=14), st.text("abc", max_size=14))
def test_matches_are_a_longest_common_subsequence(left, right):
    @cache
    def longest(one, other):
        if not one or not other:
            return 0
        if one[0] == other[0]:
            return 1 + longest(one[1:], other[1:])
        return max(longest(one[1:], other), longest(one, other[1:]))

    assert len(sequences.matches(left, right)) == longest(left, right)


@given(st.lists(st.integers(0, 30)), st.lists(st.integers(0, 30)))
def test_matches_stay_valid_when_the_problem_is_cut(left, right):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sequences, "_MOST_PAIRS", 4)
        pairs = sequences.matches(left, right)
    assert all(left[one] == right[other] for one, other in pairs)
    assert all(list(side) == sorted(set(side)) for side in zip(*pairs, strict=True))


def test_a_detour_stands_out_and_the_tracks_rejoin():
    left, right = track(read("a"), read("b"), "Done."), track(read("a"), bash("ls"), read("b"), "Done.")
    assert shape(left, right) == [(0, 0, "same"), (None, 1, "right_only"), (1, 2, "same"), (2, 3, "same")]
    assert align(left, right).first_divergence == 2
    assert [row[:2] for row in shape(left, right, lockstep=True)] == [(0, 0), (1, 1), (2, 2), (None, 3)]


def test_an_overlapping_read_beats_one_of_other_lines():
    left = track(read("src/a.py", offset=100, limit=50), endpoint=Endpoint.INTERRUPTED)
    right = track(
        read("src/a.py", offset=1, limit=50), bash("sed -n '120,160p' /repo/src/a.py"), read("b.py")
    )
    assert (0, 1, Relation.SIMILAR) in shape(left, right)


def test_submitting_and_answering_are_one_act():
    assert shape(track(call("submit")), track(bash("ls"), "Done."))[-1] == (0, 1, Relation.SIMILAR)


def test_another_result_is_noted_but_is_no_divergence():
    aligned = align(track(bash("date", "Monday")), track(bash("date", "Friday")))
    assert aligned.rows[0].results_differ
    assert aligned.first_divergence is None


def test_a_step_out_of_order_points_to_its_twin():
    rows = align(track(bash("make"), read("a"), read("b")), track(read("a"), read("b"), bash("make"))).rows
    assert (rows[0].elsewhere, rows[-1].elsewhere) == ((2, None), (None, 0))


def test_long_tracks_keep_their_detours():
    steps = [read(f"file{number}") for number in range(600)]
    rows = align(track(*steps), track(bash("ls"), *steps[:300], bash("pwd"), *steps[300:])).rows
    assert [row.right for row in rows if row.relation is not Relation.SAME] == [0, 301]


def test_alignment_can_be_cancelled():
    def cancel(done, total):
        raise CancelledError

    with pytest.raises(CancelledError):
        align(track(read("a")), track(read("b")), progress=cancel)


def test_an_arm_that_never_ran_does_not_diverge(scenario):
    assert align(*default_tracks(load(scenario("first-arm-cap")).runs[0])).first_divergence is None


def test_answers_are_compared_by_field_and_type():
    fields = answer_fields(track('{"a": 1, "b": 2}'), track('So: {"b": 2, "a": 1.0, "c": null}'))
    assert [(field.name, field.same) for field in fields] == [("a", False), ("b", True), ("c", False)]
    assert answer_fields(track('+x = {"a": 1}\n+y = 2'), track("Done.")) == []


def test_tasks_are_told_apart_by_their_wording():
    task = "Make the parser accept a trailing comma in a list of imports."
    plain = trajectory("Done.", question=task)
    assert tasks_differ(plain, trajectory("Done.", question=f"<issue>\n{task}\n</issue> Be brief.")) is False
    assert tasks_differ(plain, trajectory(read("task", f"   1→{task}"), question="See the file.")) is False
    assert tasks_differ(plain, trajectory("Done.", question="Rename the config module.")) is True
    assert tasks_differ(plain, trajectory("Done.", question="")) is None


@pytest.mark.parametrize(
    ("one", "other", "together"),
    [
        (
            "mini-swe-agent/sqlfluff-2419.run1.traj.json",
            "mini-swe-agent/sqlfluff-2419.run2.traj.json",
            (22, 21),
        ),
        ("swe-agent/sphinx-8638.run1.traj", "swe-agent/sphinx-8638.run2.traj", (15, 20)),
        ("claude-code/regex-log.opus.jsonl", "claude-code/regex-log.sonnet.jsonl", (2, 1)),
        ("codex/review-tokenstore.run1.jsonl", "codex/review-tokenstore.run2.jsonl", (4, 4)),
        ("swe-agent/astropy-12907.v0.traj", "mini-swe-agent/astropy-12907.v1-gemini.traj.json", (2, 2)),
    ],
)
def test_runs_of_one_task_meet_where_they_do_the_same(samples, one, other, together):
    runs = [load(samples / "public" / name).runs[0] for name in (one, other)]
    assert tasks_differ(*runs) is False
    rows = align(*default_tracks(*runs)).rows
    assert together in [(row.left + 1, row.right + 1) for row in rows if row.relation in ("same", "similar")]
