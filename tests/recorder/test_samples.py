"""Holds our projection, archive, read tool and request wording to ReVerPi's and Pi's."""

import json

from reverpi_tui.forensics.hashing import canonical
from reverpi_tui.forensics.mechanism.archive import ARCHIVE_TOOLS
from reverpi_tui.recorder.agent import BuiltInAgent, Experiment
from reverpi_tui.recorder.provider.protocols import Provider, parse_reply, request_body
from reverpi_tui.recorder.tasks.task import Task, balanced_order
from support.recorded_runs import read_json


def finished_phases(samples):
    for file in sorted(
        [*samples.glob("cases/*/run/*/phase.json"), *samples.glob("paper/*/run/*/phase.json")]
    ):
        state = read_json(file)
        if state["state"] in ("completed", "boundary_captured") or state.get("reason", "").endswith("_cap"):
            yield file.parent


def rebuild(phase):
    """Only the opening request and the replies are taken from the record. Gives the number of tool calls."""
    run, events = phase.parent, read_json(phase / "events.json")
    files = {name: (run / "workspace" / name).read_bytes() for name in read_json(run / "TASK.json")["files"]}
    flagged = any(
        m["is_error"] and m["tool_name"] in ARCHIVE_TOOLS for m in events[-1]["source"]["observation_meta"]
    )
    agent = BuiltInAgent(
        Experiment(events[0]["source"], files, read_json(phase / "study.json"), 0, 0, flagged), phase.name
    )
    recorded = read_json(run / "PLAN.json")["provider"]
    provider = Provider(recorded["model"], recorded["protocol"])
    calls = 0
    for event in events:
        prepared = agent.prepare(event["gateway_op"])
        # The record holds digests of the whole request, so equality here is equality to the byte.
        assert prepared.record == event["prepared"], (phase, event["index"])
        if event["route"] == "central_dispatch":
            wire = phase / "wire" / f"{event['wire_index']:03d}"
            body = request_body(provider, prepared.record["sent_messages"], prepared.source["tools"])
            assert body == read_json(wire.with_suffix(".request.bin"))
            reply = parse_reply(provider.protocol, event["response"]["raw"])
            assert canonical(reply) == canonical(event["response"])
        if "response" in event:
            calls += len(agent.receive(prepared, event["response"]).results)
    return calls


def test_every_finished_phase_is_rebuilt_from_its_replies(samples):
    phases = list(finished_phases(samples))
    calls = sum(rebuild(phase) for phase in phases)
    arms = [phase for phase in phases if phase.name != "capture"]
    assert (len(phases), len(arms), calls) == (140, 56, 1_188)


def test_the_order_is_the_papers(samples):
    plans = [json.loads(file.read_bytes()) for file in samples.glob("paper/*/run/PLAN.json")]
    tasks = [Task(plan["task_id"], plan["source_group"], "", {}) for plan in plans]
    assert len(plans) == 76
    for plan, task in zip(plans, tasks, strict=True):
        siblings = [other for other, its in zip(tasks, plans, strict=True) if its["seed"] == plan["seed"]]
        assert list(balanced_order(task, siblings, plan["seed"])) == plan["branch_order"]
