"""Taps, forks and projects real agents against a scripted endpoint.

    check_agents.py mini=PYTHON [pi=PROGRAM] [codex=PROGRAM]

It goes into a network namespace of its own, and gives each agent its own HOME and an empty environment.
"""

import fcntl
import json
import os
import socket
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from reverpi_tui.forensics.model import Endpoint
from reverpi_tui.loaders.opening import load
from support.wire_server import WireServer, reply_to

PORT = 8080
ADDRESS = f"http://127.0.0.1:{PORT}/v1"
STEPS = ["seq 1 1500", "echo two", "echo three", "echo four"]
PROMPT = "Count, then finish."
CODEX = f"""model = "gpt-5.5"
model_provider = "tap"
features.plugins = false
model_providers.tap = {{ name = "tap", base_url = "{ADDRESS}", wire_api = "responses" }}
"""
PI = {"baseUrl": ADDRESS, "api": "openai-completions", "apiKey": "none", "models": [{"id": "scripted-1"}]}
FILES = {".codex/config.toml": CODEX, ".pi/agent/models.json": json.dumps({"providers": {"tap": PI}})}
ARGUMENTS = {
    "mini": "-m minisweagent.run.mini -m openai/scripted-1 -y --exit-immediately -l 0 -t",
    "pi": "--provider tap --model scripted-1 -p",
    "codex": "exec --skip-git-repo-check -s danger-full-access",
}
VARIABLES = {
    "OPENAI_API_KEY": "none",
    "MSWEA_CONFIGURED": "true",
    "MSWEA_COST_TRACKING": "ignore_errors",
    "LITELLM_LOCAL_MODEL_COST_MAP": "True",
    "PI_OFFLINE": "1",
}


def history(request):
    return request.get("messages") or request["input"]


def results(request):
    found = [item for item in history(request) if "tool_call_id" in item or "output" in item]
    texts = [item.get("output") or item["content"] for item in found]
    return [text if isinstance(text, str) else "\n".join(part["text"] for part in text) for text in texts]


def check(name, program, home):
    def answer(path, request):
        steps = [*STEPS, "echo COMPLETE_TASK_AND_SUBMIT_FINAL_OUTPUT" if name == "mini" else None]
        line = steps[len(results(request))]
        call = line and (("exec_command", {"cmd": line}) if name == "codex" else ("bash", {"command": line}))
        return 200, {}, reply_to(path, request, len(server.log), "Next.", call, (len(server.log) * 1000, 10))

    def run(*words):
        before = len(server.log)
        tool = Path(sys.executable).with_name("reverpi-tui")
        command = [
            tool,
            *words,
            "--base-url",
            server.url,
            "--port",
            str(PORT),
            "--",
            program,
            *ARGUMENTS[name].split(),
            PROMPT,
        ]
        variables = {"HOME": str(home), "PATH": os.environ["PATH"], **VARIABLES}
        done = subprocess.run(
            command,
            cwd=home / "work",
            env=variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=240,
        )
        print(f"{name} {words[0]}:", *done.stderr.splitlines()[-2:-1], flush=True)
        return (
            [json.loads(body) for _, _, body in server.log[before:]],
            range(before + 1, len(server.log) + 1),
            done,
        )

    def compare(arm, sent, numbers):
        assert [request.usage.total for request in arm.requests] == [number * 1000 + 10 for number in numbers]
        for request, body in zip(arm.requests, sent, strict=True):
            assert json.loads(request.raw[0].read()) == body
            assert [item.body.text for item in request.context.messages if item.role == "tool"] == results(
                body
            )

    for path, text in {**FILES, "work/README": ""}.items():
        (home / path).parent.mkdir(parents=True, exist_ok=True)
        (home / path).write_text(text)
    with WireServer(answer) as server:
        sent, numbers, done = run("tap", "-o", home / "one")
        assert (done.returncode, len(sent)) == (0, 5), done.stdout + done.stderr
        compare(load(home / "one").runs[0].arms["main"], sent, numbers)

        small = ["--project", "--min-observation-bytes", "4000"]
        sent, numbers, done = run("fork", home / "one", "--at", "3", "-o", home / "two", "-y", *small)
        assert (done.returncode, [len(results(body)) for body in sent]) == (0, [2, 3, 4]), done.stderr
        arm = load(home / "two").runs[0].arms["projected"]
        compare(arm, sent, numbers)
        assert [request.context.replaced for request in arm.requests] == [0, 1, 1]

        sent, numbers, done = run("fork", home / "one", "--at", "2", "-o", home / "three", "-y", "--cap", "1")
        arm = load(home / "three").runs[0].arms["fork"]
        compare(arm, sent, numbers)
        assert (len(sent), arm.ending.endpoint) == (1, Endpoint.CAP)
        assert done.returncode < 128, "the agent retried after the cap, and was ended"


def main():
    if "--inside" not in sys.argv:
        os.execvp("unshare", ["unshare", "--map-root-user", "--net", sys.executable, *sys.argv, "--inside"])
    with socket.socket() as any_socket:
        set_flags, up = 0x8914, 1
        fcntl.ioctl(any_socket, set_flags, struct.pack("16sH22x", b"lo", up))
    for name, program in (word.split("=", 1) for word in sys.argv[1:] if word != "--inside"):
        with tempfile.TemporaryDirectory() as home:
            check(name, str(Path(program).absolute()), Path(home))


if __name__ == "__main__":
    main()
