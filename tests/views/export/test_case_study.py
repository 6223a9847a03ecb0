import json
import shutil
from dataclasses import replace
from itertools import pairwise

import pytest

from reverpi_tui.fixtures.scenarios import DEMO, SCENARIOS
from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.model import LaterExecution
from reverpi_tui.forensics.track import default_tracks
from reverpi_tui.loaders.opening import load, load_source, open_source
from reverpi_tui.loaders.verify import verify
from reverpi_tui.views.export.case_study import export_case_study
from reverpi_tui.views.export.options import FORMATS, ExportOptions
from reverpi_tui.views.export.study import provenance
from reverpi_tui.views.export.study.subject import ROOM
from support.analysis_runs import bash, elide, trajectory
from support.document_files import atif_document
from support.exports import AWKWARD, AWKWARD_SHOWN, compile_latex, page_of, text_of
from support.rounds import slow, slow_except

PAPER_FACTS = [
    "It took 3 requests and 39,539 tokens. The model issued 9 reads.",
    "3 requests and 84,202 suffix tokens, or 123,741 logical tokens",
    "12 requests and 237,629 suffix tokens, or 277,168 logical tokens",
    "5 further reads",
    "13 reads, 2 searches and 3 exact reads",
    "2 refusals (recovery_quota) at request 3, recorded with isError=false",
    "2.82 times",
    "29% less per request",
]


@pytest.fixture(scope="module", autouse=True)
def verify_each_scenario_once(recordings):
    """Verifying is most of an export, and the shared recordings never change."""
    reports = {}

    def remembered(source, progress):
        if not source.path.is_relative_to(recordings.root):
            return verify(source, progress)
        if source.path not in reports:
            reports[source.path] = verify(source, progress)
        return reports[source.path]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(provenance, "verify", remembered)
        yield


@pytest.fixture
def export(cli, tmp_path):
    def run(*arguments, suffix=".html"):
        destination = tmp_path / "out" / f"study{suffix}"
        cli("export", *arguments, "-o", destination, "--force")
        return destination

    return run


@pytest.fixture
def atif(tmp_path):
    def write(results, name="session.json"):
        (tmp_path / name).write_text(json.dumps(atif_document(results)))
        return tmp_path / name

    return write


def shown(path):
    """What a reader of the file sees."""
    if path.suffix == ".json":
        return " ".join(strings(json.loads(path.read_bytes())))
    return compile_latex(path)[0] if path.suffix == ".tex" else text_of(path)


def strings(value):
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from strings(item)
    elif isinstance(value, str):
        yield value


@pytest.mark.parametrize("suffix", slow_except(FORMATS, ".md"))
def test_the_demo_has_the_papers_account(scenario, export, suffix):
    text = shown(export(scenario(DEMO), suffix=suffix)).replace("- ", "").replace("ﬃ", "ffi")
    assert [fact for fact in PAPER_FACTS if fact not in text] == []
    for part in ("The model was scripted", "spending without an answer", "Sent instead", "consistent"):
        assert part in text


def test_the_sample_has_the_papers_account(samples, export):
    text = text_of(export(samples / "cases/pathspec-util"))
    assert [fact for fact in PAPER_FACTS if fact not in text] == []


@pytest.mark.parametrize("name", slow_except(SCENARIOS, DEMO, "first-arm-cap", "killed", "gateway-only"))
def test_every_link_of_every_scenario_leads_somewhere(scenario, export, name):
    page = page_of(export(scenario(name), "--run", 1))
    anchors = page.values("id")
    assert len(anchors) == len(set(anchors))
    assert {link for link in page.values("href") if link != "data:,"} <= {f"#{anchor}" for anchor in anchors}


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("first-arm-cap", "never executed – – – – – –"),
        ("first-arm-cap", "There is nothing to align"),
        ("provider-error", "1 request reported no usage"),
        ("killed", "After a request that reported no usage, a line is a lower bound."),
        ("capture-cap", "before any boundary"),
        ("quota-flag-fixed", "recorded with isError=true"),
        ("incorrect", "wrong: "),
    ],
)
def test_what_is_unknown_or_wrong_is_said(scenario, export, name, said):
    assert said in text_of(export(scenario(name)))


def test_the_figure_marks_the_archive_calls_and_the_cap(scenario, export):
    blocks = json.loads(export(scenario(DEMO), suffix=".json").read_bytes())["document"]
    chart, *_ = [block["chart"] for block in blocks if block["type"] == "Figure"]
    points = {series["name"]: series["points"] for series in chart["series"]}
    assert points["shared prefix"][-1] == points["full"][0] == points["projected"][0] == [0, 39_539]
    assert points["full"][-1] == [3, 123_741]
    assert points["spending without an answer"] == [[12, 277_168]]
    marks = [points[name] for name in ("exact archive read", "archive search", "archive refusal")]
    assert marks == [[point] for point in points["projected"][1:4]]
    assert [rule["value"] for rule in chart["rules"]] == [12]


def test_notes_stand_in_their_places(cli, scenario, export):
    run = scenario(DEMO)
    cli("note", "add", run, "ON-RUN")
    cli("note", "add", run, "--arm", "full", "ON-ARM")
    cli("note", "add", run, "--arm", "projected", "--request", 3, "--call", 1, "--tag", "quota", "ON-CALL")
    text = text_of(export(run))
    order = ["5 further reads", "ON-ARM", "13 reads", "ON-RUN", "Archive calls Intervals", "#quota ON-CALL"]
    positions = [text.index(part) for part in (*order, "projected request 4 sent")]
    assert positions == sorted(positions)
    alone = text_of(export(run, "--arm", "full"))
    assert alone.rindex("Other notes") < alone.index("ON-CALL")


def test_annotated_keeps_only_the_requests_with_notes(cli, scenario, export):
    run = scenario(DEMO)
    assert "No request has a note." in text_of(export(run, "--annotated"))
    cli("note", "add", run, "--arm", "projected", "--request", 2, "look")
    path = export(run, "--annotated", "--title", "My reading")
    assert page_of(path).values("class").count("panel") == 1
    assert text_of(path).startswith("My reading")
    assert "1 of 18 requests are shown" in text_of(path)
    requests = json.loads(export(run, "--annotated", suffix=".json").read_bytes())["requests"]
    assert [(item["arm"], item["request"]) for item in requests] == [("projected", 2)]


@pytest.mark.parametrize("suffix", slow_except(FORMATS, ".html", ".md", ".json"))
def test_awkward_notes_and_results_come_out_as_text(cli, atif, export, suffix):
    session = atif([f"result {AWKWARD}"])
    cli("note", "add", session, "--request", 1, f"note {AWKWARD}")
    path = export(session, suffix=suffix)
    escape = {".json": "\x1b", ".tex": "[U+001B]"}.get(suffix, "␛")
    text = shown(path).replace(" ", "")
    for place in ("result", "note"):
        assert f"{place}{AWKWARD_SHOWN}".replace("␛", escape).replace(" ", "") in text
    assert b"\x1b" not in path.read_bytes()


@pytest.mark.slow
def test_latex_marks_the_cjk_text_that_it_cannot_set(scenario, export):
    run = scenario("chat-completions")
    wide = next(char for char in text_of(export(run)) if "\u4e00" <= char <= "\u9fff")
    text, log = compile_latex(export(run, suffix=".tex"))
    assert f"[U+{ord(wide):04X}]" in text
    assert "Overfull \\vbox" not in log


@pytest.mark.parametrize("suffix", FORMATS)
def test_secrets_are_masked_and_counted(cli, atif, tmp_path, suffix):
    secrets = ["sk-" + "Zq7x" * 8, "Zq8y" * 8, "llm.example", "jodoe", "Acme"]
    session = atif(["{} Bearer {}\nhttps://{}/v1 /home/{}/x {}".format(*secrets)])
    destination = tmp_path / f"study{suffix}"
    report = cli("export", session, "-o", destination, "--redact", "Ac.e").output
    text = destination.read_text(encoding="utf-8").replace("\\allowbreak{}", "")
    assert [secret for secret in secrets if secret in text] == []
    assert f"Masked {text.replace('{[}', '[').count('[masked')} items" in report
    report = cli("export", session, "-o", destination, "--no-redact", "--force").output
    text = destination.read_text(encoding="utf-8").replace("\\allowbreak{}", "")
    assert all(secret in text for secret in secrets)
    assert "Masking was turned off" in report


@pytest.mark.parametrize("suffix", slow_except(FORMATS, ".json"))
def test_the_same_bytes_wherever_a_damaged_run_lies(cli, scenario, tmp_path, monkeypatch, suffix):
    first = shutil.copytree(scenario("incorrect").parent, tmp_path / "first")
    next((first / "run").rglob("rates.*")).write_text("changed")
    second = shutil.copytree(first, tmp_path / "deep/second place")
    cli("export", first, "-o", tmp_path / f"one{suffix}")
    monkeypatch.chdir(second / "run")
    cli("export", "tape.json", "-o", tmp_path / f"two{suffix}")
    assert (tmp_path / f"one{suffix}").read_bytes() == (tmp_path / f"two{suffix}").read_bytes()
    assert "Verifying the evidence found" in (tmp_path / f"one{suffix}").read_text(encoding="utf-8")


def test_a_packed_run_gives_the_same_study_with_its_notes(cli, scenario, export, tmp_path, monkeypatch):
    run = scenario("incorrect")
    cli("note", "add", run, "travels")
    cli("pack", run, "-o", tmp_path / "run.db")
    loose = export(run).read_bytes()
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "elsewhere"))
    assert export(tmp_path / "run.db").read_bytes() == loose
    assert b"travels" in loose


def test_two_trajectories_are_compared(atif, export):
    text = text_of(export(atif(["a", "b"]), atif(["a", "c", "d"], "other.json")))
    assert "A and B: " in text and "reconstructed" in text
    assert "B used 1.50 times the tokens of A (330 against 220)" in text
    assert "First divergence at request 3 of B: A had ended." in text
    assert "same call, another result" in text


def test_arms_of_two_runs_can_be_chosen(scenario, export):
    path = export(scenario(DEMO), scenario("incorrect"), "--arm", "full", suffix=".json")
    diff = json.loads(path.read_bytes())["diff"]
    assert (diff["left"]["arm"], diff["right"]["arm"]) == ("full", "full")
    assert "The tasks differ:" in shown(path)


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("why", "Compare full request 3"),
        ("summary", "projected request 3 [medium] The archive refused 2 calls"),
        ("summary", "ending requests tokens logical uncached cached output"),
        ("diff", "First divergence at request 1 of full and request 1 of projected."),
        ("diff", "only projected"),
        ("diff", "field gold full"),
    ],
)
def test_the_terminal_and_the_study_use_the_same_words(cli, scenario, export, command, said):
    assert said in " ".join(cli(command, scenario(DEMO)).stdout.split())
    assert said in text_of(export(scenario(DEMO)))


def study_of(run, source, destination):
    export_case_study([source], default_tracks(run), destination, ExportOptions(force=True))
    return destination


def test_a_third_arm_and_an_arm_executed_later_are_named(scenario, tmp_path):
    source = open_source(scenario("incorrect"))
    [run] = load_source(source).runs
    run.arms["late"] = replace(
        run.arms["full"], name="late", executed_later=LaterExecution("m-2", "2026-01-02")
    )
    text = text_of(study_of(run, source, tmp_path / "study.html"))
    assert "The late arm was executed later (2026-01-02, with m-2)" in text
    assert "The rest of this document leaves out full." in text


def long_run(steps):
    """Every request replaces one more result, so no context merely extends the one before."""
    calls = [bash(f"step {number}", f"result {number}\n" * 30) for number in range(steps)]
    return trajectory(calls[0], *(item for old, new in pairwise(calls) for item in (new, elide(old))))


def test_a_long_run_is_shortened_and_says_so(atif, tmp_path):
    source = open_source(atif(["a"]))
    run = long_run(300)
    run.arms["main"].requests[0].calls[0].result.body = Body("line\n" * 1_000_000)
    path = study_of(run, source, tmp_path / "study.md")
    text, room = text_of(path), ROOM[".md"]
    assert f"{room.requests} of 300 requests are shown" in text
    assert f"{300 - room.requests} more requests left out" in text
    assert "of 5,000,000 characters" in text
    assert "request 300 sent" in text and "its tokens are unknown" in text
    assert path.stat().st_size < 200_000


@pytest.mark.parametrize("steps", [25, slow(100)])
def test_json_grows_with_the_run_not_its_square(atif, tmp_path, steps):
    source = open_source(atif(["a"]))
    small, large = (
        len(
            json.dumps(
                {**json.loads(study_of(long_run(n), source, tmp_path / "s.json").read_bytes()), "document": 0}
            )
        )
        for n in (steps, 4 * steps)
    )
    assert large < 4.3 * small


@pytest.mark.parametrize("name", [slow(DEMO), "chat-completions", "killed"])
def test_json_gives_back_every_context_and_result(scenario, export, name):
    value = json.loads(export(scenario(name), "--no-redact", suffix=".json").read_bytes())
    contexts = {}
    for index, request in enumerate(value["requests"]):
        if context := request["context"]:
            base = contexts.get(context["base"])
            parts = ([item] if isinstance(item, int) else base[slice(*item)] for item in context["messages"])
            contexts[index] = [number for part in parts for number in part]
    [run], [listed] = load(scenario(name)).runs, value["runs"]
    for part in run.parts:
        entry = listed["arms"].get(part.name, listed["prefix"])
        for request, index in zip(part.requests, entry["request_indices"], strict=True):
            sent = [value["texts"][value["messages"][number]["text"]] for number in contexts.get(index, [])]
            assert sent == [item.body.text for item in (request.context.messages if request.context else [])]
            calls = value["requests"][index]["reply"]["calls"] if request.calls else []
            results = [value["texts"][call["result"]] for call in calls if call["result"] is not None]
            assert results == [call.result.body.text for call in request.calls if call.result]


def test_every_public_sample_is_exported_without_its_path(samples, export):
    files = sorted(path for path in (samples / "public").glob("*/**/*") if path.is_file())
    assert len(files) >= 40
    for path in files:
        text = export(path, "--run", load(path).runs[0].label or 1, suffix=".md").read_text(encoding="utf-8")
        assert "Provenance" in text and str(samples) not in text, path
