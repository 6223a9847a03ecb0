"""A small agent that speaks the three protocols. As a script, its tool reads files."""

import json
import os
import sys
from http.client import HTTPConnection
from urllib.parse import urlsplit

PATHS = {"chat": "/v1/chat/completions", "responses": "/v1/responses", "messages": "/v1/messages"}


def send(port, path, body, headers=None, method="POST"):
    connection = HTTPConnection("127.0.0.1", port, timeout=20)
    content = body if isinstance(body, bytes | None) else json.dumps(body).encode()
    connection.request(
        method, path, content, {"Content-Type": "application/json", "Connection": "close", **(headers or {})}
    )
    return connection.getresponse()


def run_agent(port, protocol, read):
    """`read(name)` is its one tool. The exit code is 3 after an error."""
    history = [{"role": "user", "content": "Read the files, then say what they hold."}]
    key = "input" if protocol == "responses" else "messages"
    while True:
        body = {"model": "scripted-1", key: history, "tools": [{"type": "function", "name": "read"}]}
        response = send(port, PATHS[protocol], body)
        if response.status != 200:
            return 3
        reply = json.load(response)
        if protocol == "chat":
            history.append(reply["choices"][0]["message"])
            results = [
                {
                    "role": "tool",
                    "tool_call_id": call["id"],
                    "content": read(**json.loads(call["function"]["arguments"])),
                }
                for call in history[-1].get("tool_calls", [])
            ]
        elif protocol == "responses":
            history += reply["output"]
            results = [
                {
                    "type": "function_call_output",
                    "call_id": call["call_id"],
                    "output": read(**json.loads(call["arguments"])),
                }
                for call in reply["output"][1:]
            ]
        else:
            history.append({"role": "assistant", "content": reply["content"]})
            results = [
                {
                    "role": "user",
                    "content": [
                        {"type": "tool_result", "tool_use_id": call["id"], "content": read(**call["input"])}
                    ],
                }
                for call in reply["content"][1:]
            ]
        if not results:
            return 0
        history += results


def _read_file(name):
    with open(name) as file:  # noqa: PTH123 - pathlib would double its start-up
        return file.read()


if __name__ == "__main__":
    sys.exit(run_agent(urlsplit(os.environ["OPENAI_BASE_URL"]).port, sys.argv[1], _read_file))
