"""A prompt, some commands and a finish, in both generations of OpenHands' events."""

import json

from support.examples import Example
from support.examples.message_lists import lines


def stamped(events, ids=int):
    return [
        {"id": ids(at), "timestamp": f"2025-05-01T10:00:{at:02}.5", "source": "agent"} | event
        for at, event in enumerate(events)
    ]


def counts(response, prompt=100):
    return {"response_id": response, "prompt_tokens": prompt, "completion_tokens": 10}


def older(steps=3, *, functions=True, before_finish=()):
    """The system prompt has id 0, the task 1, and step n has 2n and 2n + 1."""
    events = [
        {"action": "system", "args": {"content": "Be brief."}},
        {"action": "message", "source": "user", "args": {"content": "Fix it."}},
    ]
    for step in range(1, steps + 1):
        response = {"id": f"r{step}", "model": "m", "usage": counts(f"r{step}")}
        call = {"function_name": "execute_bash", "tool_call_id": f"c{step}", "model_response": response}
        shared = {"tool_call_metadata": call} if functions else {}
        events += [
            {"action": "run", "args": {"command": "ls", "thought": f"step {step}"}} | shared,
            {"observation": "run", "cause": 2 * step, "content": f"out {step}", "extras": {}} | shared,
        ]
    return stamped([*events, *before_finish, {"action": "finish", "args": {"final_thought": "Done."}}])


def instance(history, condenser=None, **fields):
    metadata = {"max_iterations": 9, "condenser_config": condenser or {"type": "noop"}}
    line = {"instance_id": "a__b-1", "test_result": {"git_patch": "diff"}, "metadata": metadata}
    return line | {"history": history} | fields


def sdk():
    def action(call, response):
        given = {"tool_call_id": call, "llm_response_id": response, "tool_call": {"arguments": "{}"}}
        return {"kind": "ActionEvent", "tool_name": "terminal"} | given

    def result(call):
        observation = {"content": f"out {call}", "is_error": call == "b"}
        return {"kind": "ObservationEvent", "tool_call_id": call, "observation": observation}

    forgotten = {"forgotten_event_ids": ["e2", "e3", "e4", "e5"], "summary": "So far.", "summary_offset": 2}
    events = [
        {"kind": "SystemPromptEvent", "system_prompt": {"type": "text", "text": "Be brief."}},
        {"kind": "MessageEvent", "source": "user", "llm_message": {"role": "user", "content": "Fix it."}},
        *(action("a", "r1"), action("b", "r1"), result("a"), result("b")),
        {"kind": "Condensation"} | forgotten,
        {
            "kind": "MessageEvent",
            "llm_response_id": "r2",
            "llm_message": {"role": "assistant", "content": "Done."},
        },
    ]
    return stamped(events, "e{}".format)


EXAMPLES = {
    "openhands-list": Example("openhands", lambda: json.dumps(older(), indent=1).encode()),
    "openhands-evaluation": Example(
        "openhands",
        lambda: lines(
            [
                instance(older(), {"type": "observation_masking", "attention_window": 2}),
                instance(sdk(), instance_id="c"),
            ]
        ),
    ),
    "openhands-sdk": Example("openhands", lambda: lines(sdk())),
}
