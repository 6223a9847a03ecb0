"""One small conversation in each dialect: a prompt, two calls at once, their results, and an answer."""

import json

from support.examples import Example

SYSTEM, PROMPT, ANSWER = "Be brief.", "Weather in Oslo and Rome?", "Cold, and unknown."
CALLS = {"a": {"city": "Oslo"}, "b": {"city": "Rome"}}
RESULTS = {"a": "cold", "b": "no data"}


def _opening(key="content"):
    return [{"role": "system", key: SYSTEM}, {"role": "user", key: PROMPT}]


def chat():
    calls = [
        {"id": name, "type": "function", "function": {"name": "weather", "arguments": json.dumps(given)}}
        for name, given in CALLS.items()
    ]
    return [
        *_opening(),
        {"role": "assistant", "content": None, "reasoning_content": "Both.", "tool_calls": calls},
        *({"role": "tool", "tool_call_id": name, "content": RESULTS[name]} for name in "ab"),
        {"role": "assistant", "content": ANSWER, "tool_calls": None},
    ]


def _blocks(thought, call, result, text, key="content", role="assistant"):
    return [
        {"role": "user", key: [text(PROMPT)]},
        {"role": role, key: [thought, *(call(name, given) for name, given in CALLS.items())]},
        {"role": "user", key: [result(*item) for item in RESULTS.items()]},
        {"role": role, key: [text(ANSWER)]},
    ]


def anthropic():
    messages = _blocks(
        {"type": "thinking", "thinking": "Both."},
        lambda name, given: {"type": "tool_use", "id": name, "name": "weather", "input": given},
        lambda name, text: {
            "type": "tool_result",
            "tool_use_id": name,
            "content": text,
            "is_error": name == "b",
        },
        lambda text: {"type": "text", "text": text},
    )
    return {"system": [{"type": "text", "text": SYSTEM}], "messages": messages}


def bedrock():
    messages = _blocks(
        {"reasoningContent": {"reasoningText": {"text": "Both."}}},
        lambda name, given: {"toolUse": {"toolUseId": name, "name": "weather", "input": given}},
        lambda name, text: {"toolResult": {"toolUseId": name, "content": [{"text": text}]}},
        lambda text: {"text": text},
    )
    return {"system": [{"text": SYSTEM}], "messages": messages}


def gemini():
    contents = _blocks(
        {"text": "Both.", "thought": True},
        lambda name, given: {"functionCall": {"name": "weather", "args": given}},
        lambda name, text: {"functionResponse": {"name": "weather", "response": {"output": text}}},
        lambda text: {"text": text},
        "parts",
        "model",
    )
    return {"systemInstruction": {"parts": [{"text": SYSTEM}]}, "contents": contents}


def otel_parts():
    return _opening()[:1] + _blocks(
        {"type": "reasoning", "content": "Both."},
        lambda name, given: {"type": "tool_call", "id": name, "name": "weather", "arguments": given},
        lambda name, text: {"type": "tool_call_response", "id": name, "response": text},
        lambda text: {"type": "text", "content": text},
        "parts",
    )


def ai_sdk():
    return _opening()[:1] + _blocks(
        {"type": "reasoning", "text": "Both."},
        lambda name, given: {"type": "tool-call", "toolCallId": name, "toolName": "weather", "input": given},
        lambda name, text: {
            "type": "tool-result",
            "toolCallId": name,
            "output": {"type": "text", "value": text},
        },
        lambda text: {"type": "text", "text": text},
    )


def responses():
    items = [
        {"role": "user", "content": PROMPT},
        {"type": "reasoning", "summary": [{"type": "summary_text", "text": "Both."}]},
        *(
            {
                "type": "function_call",
                "id": "x",
                "call_id": name,
                "name": "weather",
                "arguments": json.dumps(given),
            }
            for name, given in CALLS.items()
        ),
        *(
            {"type": "function_call_output", "call_id": name, "output": text}
            for name, text in RESULTS.items()
        ),
        {"type": "message", "role": "assistant", "content": [{"type": "output_text", "text": ANSWER}]},
    ]
    return {"instructions": SYSTEM, "input": items}


def hermes():
    calls = "".join(
        f"<tool_call>{json.dumps({'name': 'weather', 'arguments': given})}</tool_call>"
        for given in CALLS.values()
    )
    results = "".join(f"<tool_response>\n{text}\n</tool_response>" for text in RESULTS.values())
    turns = {"system": SYSTEM, "human": PROMPT, "gpt": f"<think>Both.</think>{calls}", "tool": results}
    return {
        "conversations": [{"from": role, "value": text} for role, text in [*turns.items(), ("gpt", ANSWER)]]
    }


def langchain():
    calls = [{"id": name, "name": "weather", "args": given} for name, given in CALLS.items()]
    messages = [
        ("system", {"content": SYSTEM}),
        ("human", {"content": PROMPT}),
        ("ai", {"content": [{"type": "reasoning", "reasoning": "Both."}], "tool_calls": calls}),
        *(("tool", {"content": text, "tool_call_id": name}) for name, text in RESULTS.items()),
        ("ai", {"content": ANSWER}),
    ]
    return [{"type": kind, "data": fields} for kind, fields in messages]


DIALECTS = {
    build.__name__: build
    for build in (chat, anthropic, bedrock, gemini, otel_parts, ai_sdk, responses, hermes, langchain)
}


def lines(values):
    return b"".join(json.dumps(value).encode() + b"\n" for value in values)


EXAMPLES = {
    "chat": Example(
        "openai-chat",
        lambda: lines({"task": "t", "trial": n, "reward": n, "messages": chat()} for n in (0, 1)),
    ),
    "anthropic": Example("anthropic-messages", lambda: json.dumps(anthropic(), indent=1).encode()),
    "responses": Example("openai-responses", lambda: lines(responses()["input"])),
    "sharegpt": Example("sharegpt", lambda: json.dumps([hermes()]).encode()),
}
