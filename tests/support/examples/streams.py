"""What Claude Code and `codex exec` print for one failing command and an answer."""

import json

from support.examples import Example

ANSWER = "It is missing."


def lines(events):
    return "".join(f"{json.dumps(event)}\n" for event in events).encode()


def line(kind, session="s1", parent=None, **fields):
    return {"type": kind, "session_id": session, "parent_tool_use_id": parent, **fields}


def reply(name, block, output=1, stop=None, **fields):
    usage = {"input_tokens": 10, "cache_read_input_tokens": 100, "output_tokens": output}
    message = {"id": name, "model": "m", "content": [block], "usage": usage, "stop_reason": stop}
    return line("assistant", message=message, uuid=f"{name}-{block['type']}", **fields)


def text(words):
    return {"type": "text", "text": words}


def use(name):
    return {"type": "tool_use", "id": name, "name": "Bash", "input": {"command": "cat a"}}


def returned(call, words, failed=False, **fields):
    block = {"type": "tool_result", "tool_use_id": call, "content": words, "is_error": failed}
    return line("user", message={"content": [block]}, **fields)


def result(replies, output, **fields):
    counts = {"inputTokens": 10 * replies, "cacheReadInputTokens": 100 * replies, "outputTokens": output}
    return line("result", subtype="success", result=ANSWER, modelUsage={"m": counts}) | fields


def claude(output=2):
    return [
        line("system", subtype="init", model="m", cwd="/app", uuid="u0"),
        reply("m1", text("Looking.")),
        reply("m1", use("c1")),
        returned("c1", "no such file", failed=True),
        reply("m2", text(ANSWER)),
        result(2, output),
    ]


def item(name, kind, stage="completed", **fields):
    return {"type": f"item.{stage}", "item": {"id": name, "type": kind, **fields}}


def codex(thread="t1", sent=100):
    outcome = {"aggregated_output": "no such file", "exit_code": 1, "status": "failed"}
    usage = {"input_tokens": sent, "cached_input_tokens": 40, "output_tokens": 9}
    return [
        {"type": "thread.started", "thread_id": thread},
        {"type": "turn.started"},
        item("item_0", "reasoning", text="Look first."),
        item("item_1", "command_execution", "started", command="cat a", status="in_progress"),
        item("item_1", "command_execution", command="cat a", **outcome),
        item("item_2", "agent_message", text=ANSWER),
        {"type": "turn.completed", "usage": usage},
    ]


EXAMPLES = {
    "claude-stream": Example("claude-stream-json", lambda: lines(claude())),
    "claude-stream-array": Example("claude-stream-json", lambda: json.dumps(claude()).encode()),
    "codex-exec": Example("codex-exec", lambda: lines(codex())),
}
