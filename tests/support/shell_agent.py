"""A small agent whose one tool is a shell, in the Chat or the Messages protocol. Run it as a script.

With REVERSE set, it sends the results of parallel calls in reverse. After an error of the provider it tries
twice more, and then exits with 0, as Claude Code does.
"""

import json
import os
import subprocess
import sys
from http.client import HTTPConnection, HTTPException
from urllib.parse import urlsplit


def ask(path, body):
    for _ in range(3):
        connection = HTTPConnection("127.0.0.1", urlsplit(os.environ["OPENAI_BASE_URL"]).port, timeout=60)
        try:
            connection.request("POST", path, json.dumps(body), {"Content-Type": "application/json"})
            if (response := connection.getresponse()).status == 200:
                return json.load(response)
        except (HTTPException, OSError):
            pass
    sys.exit(0)


def run(command):
    return subprocess.run(
        command, shell=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ).stdout


def chat(body, order):
    message = ask("/v1/chat/completions", body)["choices"][0]["message"]
    results = [
        {
            "role": "tool",
            "tool_call_id": call["id"],
            "content": run(**json.loads(call["function"]["arguments"])),
        }
        for call in message.get("tool_calls", [])
    ]
    return results and [message, *results[::order]]


def messages(body, order):
    marked = json.loads(json.dumps(body))
    marked["messages"][-1]["content"][-1]["cache_control"] = {"type": "ephemeral"}
    content = ask("/v1/messages", marked)["content"]
    results = [
        {"type": "tool_result", "tool_use_id": call["id"], "content": run(**call["input"])}
        for call in content
        if call["type"] == "tool_use"
    ]
    return results and [
        {"role": "assistant", "content": content},
        {"role": "user", "content": results[::order]},
    ]


if __name__ == "__main__":
    step = {"chat": chat, "messages": messages}[sys.argv[1]]
    history = [{"role": "user", "content": [{"type": "text", "text": "Fix it."}]}]
    asked = {"model": "gpt-4o", "messages": history, "tools": [{"name": "sh"}]}
    while more := step(asked, -1 if os.environ.get("REVERSE") else 1):
        history += more
