import json
import shutil
from dataclasses import replace

import pytest

from reverpi_tui.fixtures.scenarios import write_pair
from reverpi_tui.fixtures.scripted import MODEL, ScriptedReply, search
from reverpi_tui.fixtures.small import pair_script
from reverpi_tui.fixtures.staging import DESIGN, PROVIDER, answer, play
from reverpi_tui.forensics.hashing import canonical
from support.model_server import TASK, model_server, silence
from support.recorded_runs import contents, endpoints, read_json, the_run
from support.rounds import slow


@pytest.fixture
def complete(cli, server, tmp_path, waits):
    def run(path, *more, code=0, out=tmp_path / "done"):
        return cli("complete", path, "-o", out, "--base-url", server.url, "--yes", *more, code=code)

    return run


@pytest.fixture
def original(scenario, tmp_path):
    return shutil.copytree(scenario("first-arm-cap").parent, tmp_path / "campaign" / "original") / "run"


@pytest.fixture
def done(tmp_path):
    return tmp_path / "done" / "run"


def texts_sent(request):
    """The prompts and tool results of a request, on either protocol."""
    items = request.get("input") or request["messages"]
    return [
        item.get("output", item.get("content"))
        for item in items
        if item.get("role") in ("system", "user", "tool") or item.get("type") == "function_call_output"
    ]


def boundary_texts(run):
    messages = read_json(run / "boundary.json")["payload"]["source"]["messages"]
    return [message["content"] for message in messages if message["role"] != "assistant"]


@pytest.mark.parametrize(
    ("protocol", "missing"),
    [
        ("responses", "full"),
        ("chat_completions", "projected"),
        slow("responses", "projected"),
        slow("chat_completions", "full"),
    ],
)
def test_the_arm_starts_as_it_would_have_at_the_time(complete, server, tmp_path, done, protocol, missing):
    first = "projected" if missing == "full" else "full"
    design = replace(DESIGN, provider=replace(PROVIDER, protocol=protocol), suffix_cap=4)
    whole = replace(
        pair_script(TASK, **{first: "cap", missing: "correct"}, order=(first, missing)), design=design
    )
    twin = play("same", whole, tmp_path / "twin")
    steps = {phase: whole.steps[phase] for phase in ("capture", first)}
    original = play("same", replace(whole, steps=steps), tmp_path / "original")
    before = contents(original.parent)

    complete(original)
    assert server.seen[0].body == (twin / missing / "wire/000.request.bin").read_bytes()
    assert endpoints(done) == {"prefix": "boundary", first: "cap", missing: "correct"}
    assert contents(original.parent) == before
    assert contents(done / "capture") == contents(original / "capture")
    assert the_run(done).identity == the_run(original).identity


def test_the_arm_is_marked_with_the_model_that_answered(complete, server, original, done):
    complete(original, "--model", "an-alias")
    assert server.seen[0].json["model"] == "an-alias"
    arms = the_run(done).arms
    assert (arms["full"].executed_later.model, arms["projected"].executed_later) == (MODEL, None)
    assert (done / "PLAN.json").read_bytes() == (original / "PLAN.json").read_bytes()


def test_the_recorded_cap_holds(complete, server, original, done):
    server.play(full="cap", projected="cap")
    assert "at most 4," in complete(original).stderr
    assert (len(server.seen), endpoints(done)["full"]) == (4, "cap")


def test_the_prefix_keeps_its_share_of_the_quota_and_its_old_flags(complete, server, tmp_path, done):
    script = pair_script(TASK, "unexecuted", "cap", ("projected", "full"))
    *early, last = script.steps["capture"]
    last = replace(last, calls=[search("RATES"), search("zone"), search("")])
    steps = {**script.steps, "capture": [*early, last]}
    historical = replace(script, steps=steps, design=replace(script.design, flag_refusals=False))
    server.steps = {**steps, "full": [ScriptedReply("Look.", [search("a"), search("b")]), answer(TASK.gold)]}
    complete(play("quota", historical, tmp_path / "original"))
    run = the_run(done)
    assert [call.result.is_error for call in run.prefix.requests[-1].calls] == [False, False, False]
    third, fourth = (call.result for call in run.arms["full"].requests[0].calls)
    assert (third.is_error, fourth.is_error, fourth.body.text) == (
        False,
        True,
        "ReVer halted: recovery_quota",
    )


def test_the_plan_chooses_neither_the_endpoint_nor_the_key(complete, server, original, monkeypatch):
    monkeypatch.setenv("NAMED_BY_THE_PLAN", "made-up-key-0123456789")
    with model_server() as other:
        plan = read_json(original / "PLAN.json")
        plan["provider"] |= {"base_url": other.url, "api_key_env": "NAMED_BY_THE_PLAN"}
        plan["provider"]["extra_body"] = {"temperature": 0.5, "stream": True}
        (original / "PLAN.json").write_text(canonical(plan))
        assert "temperature" in complete(original).stderr
        assert other.seen == []
    assert "authorization" not in server.seen[0].headers
    assert (server.seen[0].json["temperature"], server.seen[0].json["stream"]) == (0.5, False)


def test_private_folders_and_links_are_not_copied(complete, original, done, tmp_path):
    (tmp_path / "outside.txt").write_text("credential")
    (original / "link.txt").symlink_to(tmp_path / "outside.txt")
    for name in ("agent-config", "home"):
        (original / "capture" / name).mkdir()
        (original / "capture" / name / "auth.json").write_text("credential")
    complete(original)
    assert b"credential" not in contents(done).values()


def test_a_rerun_continues_and_another_model_needs_force(complete, server, original, done):
    server.faults[2] = silence
    complete(original, "--timeout", 1)
    assert endpoints(done)["full"] == "error"
    complete(original, "--repeat-in-doubt")
    finished = contents(done)
    complete(original)
    assert "--force" in complete(original, "--model", "other", code=2).stderr
    assert (len(server.seen), contents(done)) == (3, finished)
    complete(original, "--model", "other", "--force")
    assert (len(server.seen), endpoints(done)["full"]) == (5, "correct")


def test_the_original_is_never_the_destination(complete, server, original):
    before = contents(original.parent)
    for out in (original, original / "full", original.parent):
        complete(original, "--force", out=out, code=2)
    assert (server.seen, contents(original.parent)) == ([], before)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("incorrect", "both of its arms"), ("no-boundary", "never reached"), ("gateway-only", "no ReVerPi run")],
)
def test_a_run_without_a_gap_is_refused(complete, scenario, name, cause):
    assert cause in complete(scenario(name), code=2).stderr


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("boundary.json", b"rate table", b"rate chart", "seal does not hold"),
        ("workspace/tariff/money.py", b"EUR", b"USD", "no longer has the files"),
        ("capture/study.json", b"10240", b"99999", "do not lead to its boundary"),
        ("TASK.json", b"tariff/money.py", b"../PLAN.json", "leads outside"),
        ("PLAN.json", b'"protocol"', b'"p"', "'protocol' is missing"),
    ],
)
def test_damaged_evidence_is_refused_before_spending(complete, server, original, done, file, old, new, cause):
    (original / file).write_bytes((original / file).read_bytes().replace(old, new))
    assert cause in complete(original, code=2).stderr
    assert (server.seen, done.exists()) == ([], False)


def test_a_campaign_has_each_gap_closed_once(complete, server, scenario, original, tmp_path):
    campaign = tmp_path / "campaign"
    shutil.copytree(original.parent, campaign / "same-again")
    write_pair(campaign / "deep/other", "other", full="cap", projected="unexecuted")
    write_pair(campaign / "whole", "whole")
    shutil.copytree(scenario("single-arm").parent, campaign / "single")
    broken = write_pair(campaign / "broken", "broken", full="cap", projected="unexecuted")
    (broken / "workspace/tariff/money.py").unlink()

    for _ in range(2):
        assert "skipped" in complete(campaign, out=campaign / "later").stderr
    marks = sorted(str(path.parent.relative_to(campaign)) for path in campaign.rglob("COMPLETION.json"))
    assert marks == ["later/deep/other/run", "later/original/run"]
    complete(campaign, code=2)
    assert len(server.seen) == 4


def assert_bounds_narrow(cli, campaign, complete):
    def analysis():
        return json.loads(cli("campaign", campaign, "--json").stdout)

    before = analysis()
    complete(campaign, out=campaign / "later")
    after = analysis()
    assert (before["bounds"], after["bounds"]) == ({"lower": -1, "upper": 0}, {"lower": -1, "upper": -1})
    assert (after["boundary_runs"], after["executed_later"]) == (1, 1)
    assert after["bounds_without_later"] == before["bounds"]
    cli("verify", campaign)


def test_completing_narrows_the_campaigns_bounds(cli, complete, original, tmp_path):
    assert_bounds_narrow(cli, tmp_path / "campaign", complete)


def test_completing_the_sample_narrows_the_bounds(cli, complete, server, samples, tmp_path):
    for name in ("first-arm-cap", "research"):
        shutil.copytree(samples / "cases" / name, tmp_path / "campaign" / name)
    gold = the_run(tmp_path / "campaign/first-arm-cap").gold
    server.steps = {"capture": [None] * 3, "full": [answer(gold)]}
    assert_bounds_narrow(cli, tmp_path / "campaign", complete)


def test_a_packed_run_is_completed_with_its_gold(cli, complete, original, done, tmp_path):
    cli("pack", original, "-o", tmp_path / "run.db")
    complete(tmp_path / "run.db")
    assert endpoints(done)["full"] == "correct"


def test_a_single_arm_run_gets_its_other_arm_when_named_alone(complete, scenario, done):
    complete(scenario("single-arm"))
    assert endpoints(done) == {"prefix": "boundary", "projected": "correct", "full": "correct"}


def test_a_run_that_was_killed_in_its_first_arm(complete, tmp_path, done):
    complete(write_pair(tmp_path / "killed", "killed", full="interrupted"))
    assert endpoints(done) == {"prefix": "boundary", "full": "interrupted", "projected": "correct"}


def test_without_gold_the_first_arm_keeps_its_recorded_score(complete, tmp_path, done):
    original = write_pair(tmp_path / "original", "scored", full="incorrect", projected="unexecuted")
    shutil.rmtree(original.parent / "research")
    score = {"schema": "reverpi.s4.score.v1", "rows": [{"phase": "full", "correct": False}]}
    score["plan_sha256"] = read_json(original / "summary.json")["plan_sha"]
    (original.parent / "score.json").write_text(json.dumps(score))
    assert "no gold was found" in complete(original).stderr
    assert endpoints(done) == {"prefix": "boundary", "full": "incorrect", "projected": "answered"}


def test_the_sample_is_completed_from_its_boundary(complete, server, samples, done):
    original = samples / "cases/first-arm-cap/run"
    server.steps = {"capture": [None] * 3, "full": [answer(the_run(original).gold)]}
    before = contents(original)
    complete(original)
    [request] = (seen.json for seen in server.seen)
    assert texts_sent(request) == boundary_texts(original)
    # The companion's first request differs from the first arm's only in the replaced results.
    recorded = json.loads((original / "projected/wire/000.request.bin").read_bytes())
    for body in (request, recorded):
        for item in body["input"]:
            item.pop("output", None)
    assert request == recorded
    assert endpoints(done) == {"prefix": "boundary", "projected": "cap", "full": "correct"}
    assert contents(original) == before
    assert not list(done.rglob("auth.json"))


def test_an_export_does_not_call_the_later_arm_scripted(cli, complete, original, done, tmp_path):
    complete(original)
    cli("export", done, "-o", tmp_path / "study.md")
    assert "The original run's model was scripted" in (tmp_path / "study.md").read_text()
