"""Generated trajectories. Each result opens with a marker, by which its arrival on the screen is known."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any


def marker(step: int) -> str:
    return f"RESULT{step}END"


def result(step: int, size: int, *, one_line: bool = False) -> str:
    """Text like a test log, different in every step so that storing each text once saves nothing."""
    line = f"tests/test_module_{step}.py::test_case_NUMBER PASSED in 0.01s with no warnings"
    lines = (line.replace("NUMBER", str(number)) for number in range(size // len(line) + 1))
    return (" " if one_line else "\n").join([marker(step), *lines])[:size]


def write_mini_swe_agent(path: Path, sizes: Sequence[int], *, one_line: bool = False) -> Path:
    messages: list[dict[str, Any]] = [
        {"role": "system", "content": "You can run shell commands."},
        {"role": "user", "content": "TASK_READY Make the tests pass."},
    ]
    for step, size in enumerate(sizes, 1):
        usage = {"prompt_tokens": 1_000 * step, "completion_tokens": 50}
        reply = f"THOUGHT: Run part {step} of the tests.\n\n```bash\npytest tests/test_module_{step}.py\n```"
        output = f"<returncode>0</returncode>\n<output>\n{result(step, size, one_line=one_line)}\n</output>"
        messages.append({"role": "assistant", "content": reply, "extra": {"response": {"usage": usage}}})
        messages.append({"role": "user", "content": output})
    info = {"exit_status": "", "model_stats": {"api_calls": len(sizes), "instance_cost": 0}}
    path.write_text(json.dumps({"info": info, "messages": messages, "trajectory_format": "mini-swe-agent-1"}))
    return path


def write_pi_session(path: Path, steps: int, size: int) -> Path:
    with path.open("w") as file:
        written = 0

        def write(role: str, **message: object) -> None:
            nonlocal written
            written += 1
            entry = {
                "type": "message",
                "id": str(written),
                "parentId": str(written - 1) if written > 1 else None,
            }
            print(json.dumps(entry | {"message": {"role": role, **message}}), file=file)

        header = {
            "type": "session",
            "version": 3,
            "id": "long",
            "timestamp": "2026-01-01T00:00:00Z",
            "cwd": "/",
        }
        print(json.dumps(header), file=file)
        write("user", content="Make the tests pass.")
        for step in range(1, steps + 1):
            call = {
                "type": "toolCall",
                "id": f"c{step}",
                "name": "bash",
                "arguments": {"command": f"pytest {step}"},
            }
            write("assistant", content=[call], stopReason="toolUse", usage={"input": 1_000, "output": 50})
            content = [{"type": "text", "text": result(step, size)}]
            write("toolResult", toolCallId=f"c{step}", content=content, isError=False)
    return path
