import difflib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui.forensics.actions.files import PathIndex, same_file
from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.changes.patch import parse_patch
from reverpi_tui.forensics.findings import findings
from support.trials import call, changes_of, diff, sh, trial

OLD, NEW = "    return total", "    return round(total, 2)"
PATCH = diff("shop/price.py", [OLD], [NEW], "def price(items):")
EDIT = call("edit", path="/work/shop/price.py", old_string=OLD, new_string=NEW)
SCRIPT = f"""cat > fix.py <<'EOF'
p = 'shop/price.py'
s = open(p).read()
open(p, 'w').write(s.replace({OLD!r}, {NEW!r}))
EOF"""


def author(*steps, patch=PATCH):
    [(_, found)] = changes_of(*steps, patch=patch).patch[0].hunks
    return found and (found.change.at + 1, found.basis)


@pytest.mark.parametrize(
    "steps",
    [
        [EDIT],
        [sh(f"cat <<EOF > shop/price.py\ndef price(items):\n{NEW}\nEOF")],
        [sh("cd shop; sed -i 's/total$/round(total, 2)/' price.py")],
        [sh(SCRIPT), sh("python fix.py", error=True), sh("python3 fix.py")],
        [sh(f"cat > new.txt <<EOF\n{NEW}\nEOF"), sh("mv new.txt shop/price.py")],
        [sh(f"cat > f.diff <<EOF\n{PATCH}EOF"), sh("git apply f.diff")],
        [
            call(
                "apply_patch",
                input=f"*** Begin Patch\n*** Update File: shop/price.py\n@@\n-{OLD}\n+{NEW}\n*** End Patch",
            )
        ],
        [sh("sed -i 's/total$/round(total, 2)/' shop/price.py && pytest", error=True)],
        [EDIT, sh("git checkout shop/price.py"), EDIT],
    ],
)
def test_a_hunk_leads_to_the_request_that_wrote_it(steps):
    quoting = call("edit", path="shop/price.py", old_string=NEW, new_string=f"{NEW}\n# other")
    assert author(sh("ls"), *steps, sh("cat shop/price.py"), quoting) == (len(steps) + 1, "text")


def test_a_deletion_by_number_is_matched_by_the_file_alone():
    assert author(sh("sed -i 10d shop/price.py"), patch=diff("shop/price.py", [OLD])) == (1, "file")


@pytest.mark.parametrize(
    "steps",
    [
        [sh("cat shop/price.py")],
        [EDIT, sh("git reset --hard")],
        [(*EDIT[:3], True)],
        [call("edit", path="shop/price.py", old_string="a = 1", new_string="a = 3")],
        [call("edit", path="other/price.py", old_string=OLD, new_string=NEW)],
    ],
)
def test_a_hunk_that_no_request_wrote_has_no_author(steps):
    assert author(*steps) is None


def test_scratch_files_and_tests_are_set_apart():
    new = "".join(
        diff(path, added=["x"], status="new")
        for path in ("try.py", "asked.py", "tests/test_a.py", "shop/tax.py")
    )
    roles = [file.role for file in changes_of("Done.", patch=PATCH + new, prompt="Write asked.py").patch]
    assert roles == ["source", "scratch", "source", "test", "source"]


@pytest.mark.parametrize(
    ("path", "role"),
    [
        ("src/pkg/debugger.py", "source"),
        ("src/pkg/debug.py", "source"),
        ("pkg/temp_sensor.py", "source"),
        ("pkg/check_types.py", "source"),
        ("pkg/reprocess/queue.py", "source"),
        ("/testbed/pkg/views/debug.py", "source"),
        ("/home/me/shop/src/debug.py", "source"),
        ("attempt_log.py", "source"),
        ("tests/test_debug.py", "test"),
        ("/testbed/debug.py", "scratch"),
        ("/home/me/shop/check_types.py", "scratch"),
        ("scripts/debug_prices.py", "scratch"),
        ("pkg/debug_issue2.py", "scratch"),
        ("src/pkg/ReproduceCrash.java", "scratch"),
        ("repro_case/conf.py", "scratch"),
    ],
)
def test_a_new_file_is_scratch_by_whole_words_and_by_its_place(path, role):
    assert [file.role for file in changes_of(sh(f"touch {path}")).files] == [role]


def test_each_of_many_hunks_and_like_named_files_has_its_own_author():
    paths = [f"part{number % 3}/index.py" for number in range(12)]
    steps = [sh(f"sed -i '{at + 1}ivalue_{at} = 1' /repo/{path}") for at, path in enumerate(paths)]
    patch = "".join(diff(path, added=[f"value_{at} = 1"]) for at, path in enumerate(paths))
    assert [file.first_change.at for file in changes_of(*steps, patch=patch).patch] == list(range(12))


PATHS = st.from_regex(r"(/|\./)?([ab]/){0,3}[ab]", fullmatch=True)


@given(st.lists(PATHS, unique=True), PATHS)
def test_the_index_of_paths_finds_the_same_files(paths, sought):
    index = PathIndex()
    for path in paths:
        index.add(path, path)
    assert sorted(index.find(sought)) == sorted(path for path in paths if same_file(path, sought))


def test_a_hunk_names_the_definition_around_each_change():
    lines = " class A:\n     def one(self):\n-        a\n     def two(self):\n         b\n+X = 1\n"
    [file] = parse_patch(f"--- a/m.py\n+++ b/m.py\n@@ -1,5 +1,5 @@ def before():\n{lines}")
    assert file.hunks[0].definitions == ["one"]


LINES = st.lists(
    st.sampled_from(["a", "b", "", "-- x", "++ y", "@@ -1 +1 @@", "diff --git a/x b/x"]), max_size=12
)


@given(LINES, LINES, st.sampled_from(["\n", "\r\n"]))
def test_a_parsed_patch_has_the_lines_of_the_diff(old, new, end):
    lines = list(difflib.unified_diff(old, new, "a/f", "b/f", lineterm="", n=99))
    hunks = [hunk for file in parse_patch(end.join(lines) + end) for hunk in file.hunks]
    assert [line for hunk in hunks for line in hunk.lines] == lines[3:]


def symptoms(*steps, **options):
    common = ("incorrect_answer", "tool_errors", "repeated_call")
    return {item.kind: item.request for item in findings(trial(*steps, **options)) if item.kind not in common}


def test_symptoms_of_the_patch():
    assert symptoms("Done.", patch="\n") == {"empty_patch": 1}
    assert symptoms("Done.") == {}
    assert symptoms(
        sh("rm big.py"), sh("pytest"), "Done.", patch=diff("big.py", ["x"] * 100, status="deleted")
    ) == {"mass_deletion": 1}
    weakened = call("edit", path="tests/test_a.py", old_string="assert a == 1", new_string="assert a")
    extended = call("edit", path="tests/test_a.py", old_string="assert a", new_string="assert a\nassert b")
    assert (symptoms(weakened, "Done."), symptoms(extended, "Done.")) == ({"tests_edited": 1}, {})


def test_symptoms_of_the_checks():
    assert symptoms(sh("pytest"), EDIT, sh("git diff"), "Done.") == {"no_check_after_change": 2}
    assert symptoms(EDIT, sh("pytest | tail", "=== 2 failed, 1 passed in 0.1s ==="), "Done.") == {
        "last_check_failed": 2
    }
    assert symptoms(EDIT, sh("pytest", error=True), sh("pytest -k price"), "Done.") == {}
    assert symptoms(EDIT, sh("mystery"), "Done.") == {}


def test_a_loop_is_three_equal_rounds_without_waiting():
    one, other = sh("ls", "a"), sh("cat a", "b")
    assert symptoms("Hi.", *[one, other] * 3, "Done.") == {"loop": 2}
    assert symptoms(*[one, other] * 2, one, "Done.") == {}
    assert symptoms(*[sh("sleep 5; cat log", "busy")] * 4, "Done.") == {}
    assert symptoms(*(sh("ls", str(number)) for number in range(4)), "Done.") == {}


def test_a_change_that_only_the_workspace_shows_needs_a_check_too():
    run = trial(sh("ls"), "Done.")
    run.arms["main"].requests[-1].changed = Body(PATCH)
    assert ("no_check_after_change", 2) in [(item.kind, item.request) for item in findings(run)]
