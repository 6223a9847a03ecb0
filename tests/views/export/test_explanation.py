import json

import pytest

from reverpi_tui.fixtures.scenarios import DEMO, write_pair
from reverpi_tui.fixtures.twins import write_trials
from reverpi_tui.forensics.track import default_tracks
from reverpi_tui.loaders.opening import open_source
from reverpi_tui.views.export.case_study import export_case_study
from reverpi_tui.views.export.options import FORMATS, ExportOptions
from reverpi_tui.views.export.study.subject import ROOM
from support.exports import AWKWARD, compile_latex, page_of, text_of
from support.rounds import slow_except
from support.trials import call, diff, good, messages_of, sh, trial


@pytest.fixture(scope="module")
def trials(tmp_path_factory):
    return write_trials(tmp_path_factory.mktemp("trials"))


@pytest.fixture
def export(cli, tmp_path):
    def run(*arguments, suffix=".md"):
        cli("export", *arguments, "-o", tmp_path / f"study{suffix}", "--force")
        return tmp_path / f"study{suffix}"

    return run


@pytest.fixture
def study_of(trials, tmp_path):
    """For runs that lie in no file."""

    def write(run, *others, suffix=".md", **options):
        path, chosen = tmp_path / f"study{suffix}", ExportOptions(force=True, **options)
        export_case_study([open_source(trials)], default_tracks(run), path, chosen, others=others)
        return path

    return write


@pytest.fixture
def pair(tmp_path):
    def write(*outcomes):
        paths = [tmp_path / "left-file.json", tmp_path / "right-file.json"]
        for path, slot, outcome in zip(paths, ("A-100", "B-200"), outcomes, strict=True):
            messages = messages_of([call("move_box", box_id="X1", slot=slot), "Moved."])
            path.write_text(json.dumps({"outcome": outcome, "messages": messages}))
        return paths

    return write


def seen(path):
    if path.suffix == ".json":
        return json.dumps(json.loads(path.read_bytes())["document"], ensure_ascii=False)
    return compile_latex(path)[0] if path.suffix == ".tex" else text_of(path)


def explanations(path):
    return json.loads(path.read_bytes())["explanations"]


@pytest.mark.parametrize("suffix", slow_except(FORMATS, ".html", ".md", ".json"))
def test_a_failed_trial_opens_with_its_twins_and_suspects(trials, export, suffix):
    text = seen(export(trials, "--run", 1, suffix=suffix))
    order = [
        "The model was scripted",
        "The run is incorrect, and has 2 good twins.",
        "Compared with trial 2 and trial 3.",
        "wrong effect",
        "F5-A3 is first singled out here",
        "It came from the result of",
        "not a proven cause",
        "out of any cap",
        "Suspect 2",
    ]
    positions = [text.index(part) for part in order]
    assert positions == sorted(positions)


def test_json_has_what_why_has_without_paths(cli, trials, export):
    path = export(trials, "--run", 1, suffix=".json")
    [ours], [theirs] = (
        explanations(path),
        json.loads(cli("why", trials, "--run", 1, "--json").stdout)["explanations"],
    )
    assert ours["headline"] == theirs["headline"]
    assert [item["evidence"] for item in ours["suspects"]] == [
        item["evidence"] for item in theirs["suspects"]
    ]
    assert ours["suspects"][0]["twin"]["id"] == ours["twin_runs"][0]["id"] != ours["id"]
    assert trials.name not in path.read_text(encoding="utf-8")


def test_a_correct_trial_has_no_explanation(trials, export):
    assert "Explanation" not in text_of(export(trials, "--run", 2))


def test_the_capped_arm_is_explained_against_the_other(scenario, export):
    text = text_of(export(scenario(DEMO)))
    assert "Compared with the full arm. Projection: old results were replaced" in text
    assert "projected request 3 [quota refusal] The archive refused 2 calls" in text
    assert "was used up.Compare full request 3" in text.replace(". ", ".")


def test_a_run_named_by_its_folder_finds_twins_in_its_campaign(export, tmp_path):
    write_pair(tmp_path / "runs/bad", "t", full="incorrect", projected="unexecuted")
    write_pair(tmp_path / "runs/good", "t", projected="unexecuted", take=2)
    by_name = explanations(export(tmp_path / "runs", "--run", "bad", suffix=".json"))
    assert by_name == explanations(export(tmp_path / "runs", "--run", 1, suffix=".json"))
    assert by_name[0]["twins"] == 1


@pytest.mark.parametrize(
    ("outcomes", "expected"),
    [
        (("incorrect", "correct"), ["A: The run is incorrect, and has 1 good twin", "Compared with run B."]),
        (("answered", "cap"), ["B: The run hit its cap", "run A, taken as good"]),
        (
            ("incorrect", "cap"),
            ["A: The run is incorrect, and has no good twin", "B: The run hit its cap, and has no"],
        ),
    ],
)
def test_of_two_runs_the_failed_one_is_explained(pair, export, outcomes, expected):
    text = text_of(export(*pair(*outcomes)))
    assert [part for part in expected if part not in text] == []
    assert "-file.json" not in text


@pytest.mark.parametrize("other", ["answered", "correct"])
def test_a_run_without_a_verdict_is_no_failure(pair, export, other):
    text = text_of(export(*pair("answered", other)))
    assert [word for word in ("Explanation", "fail", "twin", "uspect") if word in text] == []


def test_a_failed_run_without_twins_has_its_symptoms(study_of):
    text = text_of(study_of(trial(*[call("get_state")] * 6, "I give up.")))
    assert "has no good twin to compare with" in text and "Suspects request 1 [loop]" in text


def test_a_suspect_in_the_middle_of_a_long_run_is_shown_and_linked(study_of):
    reads = [call("get_page", page=number) for number in range(2 * ROOM[".md"].requests)]
    middle = len(reads) // 2
    failed = trial(*reads[:middle], call("move_box", box_id="X1", slot="A-100"), *reads[middle:])
    path = study_of(failed, good(call("move_box", box_id="X1", slot="B-200")))
    assert page_of(path).values("href")[0] == f"#r{middle + 1}"
    assert f"r{middle + 1}" in page_of(path).values("id")
    assert "more requests left out" in text_of(path)


def test_each_source_hunk_is_listed_with_its_request(study_of):
    patch = diff("lib/core.py", ["    return one"], ["    return other"], "def pick():")
    patch += diff("lib/setup.py", [], ["from_the_image = True"]) + diff("tests/test_core.py", [], ["pass"])
    run = good(sh("ls"), sh("sed -i 's/return one/return other/' lib/core.py"), patch=patch)
    text = text_of(study_of(run))
    assert "The patch changes 2 source files, besides 1 test file." in text
    assert "lib/core.py line 10, in pick +1 −1 request 2 lib/setup.py line 10 +1 −0 no request" in text
    [listed] = json.loads(study_of(run, suffix=".json").read_bytes())["patches"]
    assert [file["hunks"][0]["request"] for file in listed["files"]] == [2, None, None]
    assert "The patch is empty." in text_of(study_of(good(sh("ls"), patch="")))


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_secret_stays_masked_when_a_suspect_quotes_it_bare_or_in_part(study_of, suffix):
    token = "eyJ" + ".".join(["Qx7z" * 8] * 3)
    cases = [
        (
            "Zq7xZq7x",
            [call("set_login", user_id="u", password=value) for value in ("Zq7xZq7x1", "Zq7xZq7x2")],
        ),
        ("Qx7zQx7z", [call("set_login", user_id="u", proof=value) for value in ("none", token)]),
        ("Wv9kWv9k", ["Done.", "Your key is sk-" + "Wv9k" * 6]),
        ("jodoe77", ["Done.", "It lies in /home/jodoe77/notes."]),
        ("9876543", ["Done.", "The deal is worth 9,876,543."]),
    ]
    for secret, (ours, theirs) in cases:
        runs = trial(ours), good(theirs)
        assert secret in text_of(study_of(*runs, redact=False))
        path = study_of(*runs, suffix=suffix, patterns=["9,876,543"])
        assert secret not in path.read_text(encoding="utf-8").replace("\\allowbreak{}", "")


def test_the_branch_diff_masks_a_reply_before_it_cuts_it(export, tmp_path):
    paths = [tmp_path / "one.json", tmp_path / "other.json"]
    for path, reply in zip(paths, ("Done.", f"{'word ' * 10}sk-{'Wv9k' * 8}"), strict=True):
        path.write_text(json.dumps({"messages": messages_of([reply])}))
    text = text_of(export(*paths))
    assert "word [masked key][…]" in text and "Wv9k" not in text


def test_a_home_folder_named_like_a_word_leaves_the_word(study_of):
    runs = trial(sh("ls /home/user/x"), "Done."), good("It is 4711.")
    assert "never told the user 4711" in text_of(study_of(*runs))


@pytest.mark.parametrize("suffix", slow_except(FORMATS[:3], ".html", ".md"))
def test_recorded_text_stays_text(study_of, suffix):
    patch = diff("lib/<b>[x](y)|$_%.py", [], ["line"])
    failed = trial(call("move_box", box_id="X1", slot=AWKWARD), patch=patch)
    text = seen(study_of(failed, good(call("move_box", box_id="X1", slot="B-200")), suffix=suffix))
    assert "hasslot“<script>alert(1)</script>]]>`tick`a|b" in text.replace(" ", "")
    assert "lib/<b>[x](y)|$_%.py" in text.replace(" ", "")
