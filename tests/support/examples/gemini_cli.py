"""Gemini CLI's records, and one small session in each generation of its file."""

import json

from support.examples import Example
from support.examples.message_lists import lines

HEADER = {"sessionId": "s-1", "projectHash": "p", "startTime": "2026-01-01T00:00:00Z"}
TOKENS = {"input": 100, "cached": 40, "output": 7, "thoughts": 3, "tool": 0, "total": 110}


def user(key, *parts):
    return {"id": key, "type": "user", "content": [{"text": p} if isinstance(p, str) else p for p in parts]}


def reply(key, text, *calls):
    fields = {"content": text, "model": "gemini-x", "tokens": TOKENS, "toolCalls": list(calls)}
    return {"id": key, "type": "gemini", **fields}


def response(key, text):
    return {"functionResponse": {"id": key, "name": "read_file", "response": {"output": text}}}


def call(key, text, status="success", **more):
    fields = {"args": {"file_path": key}, "status": status, "result": [response(key, text)]}
    return {"id": key, "name": "read_file", **fields, **more}


def log():
    return [
        HEADER,
        user("u0", "<session_context>here</session_context>"),
        user("u1", "Fix it."),
        reply("g1", "Looking."),
        reply("g1", "Looking.", call("a", "source"), call("b", "missing", "error")),
        user("u2", response("a", "source"), response("b", "missing")),
        reply("g2", "Fixed."),
    ]


def document():
    return HEADER | {"messages": [log()[at] for at in (2, 4, 6)]}


EXAMPLES = {
    "gemini-log": Example("gemini-cli", lambda: lines(log())),
    "gemini-document": Example("gemini-cli", lambda: json.dumps(document(), indent=2).encode()),
}
