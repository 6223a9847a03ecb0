"""Harbor trials and SWE-bench evaluations on disk, and what `why` makes of them."""

import json

from reverpi_tui.fixtures.job import JobReply, JobTrial, write_trial
from reverpi_tui.forensics.explanation import explanations
from reverpi_tui.loaders.opening import load

PROMPT = "Write /app/tides.py, and put the mean in /app/mean.txt."


def put(folder, files):
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, bytes):
            path.write_bytes(content)
        else:
            path.write_text(content if isinstance(content, str) else json.dumps(content), encoding="utf-8")
    return folder


def trial(folder, *turns, output="", files=(), prompt=PROMPT, **more):
    """A trial in `folder`. A turn that is a string is a reply without a call."""
    replies = [JobReply(turn) if isinstance(turn, str) else turn for turn in turns]
    place = write_trial(folder / "tides__0000001", JobTrial("tides", prompt, replies, output, **more))
    return put(place, dict(files))


def explained(path):
    [explanation] = explanations(load(path).runs)
    return explanation


def patch_of(path, old, new, heading=""):
    lines = [f"diff --git a/{path} b/{path}", f"--- a/{path}", f"+++ b/{path}", f"@@ -7,1 +7,1 @@ {heading}"]
    return "\n".join([*lines, f"-{old}", f"+{new}", ""])


def swe_trajectory(task, command="sed -i 's/levels/readings/' pkg/gauge.py", patch=None):
    patch = (
        patch_of("pkg/gauge.py", "    return levels", "    return readings", "def mean():")
        if patch is None
        else patch
    )
    messages = [{"role": "system", "content": "Fix it."}, {"role": "user", "content": "The mean is wrong."}]
    for line in (command, "echo COMPLETE_TASK_AND_SUBMIT_FINAL_OUTPUT"):
        messages.append({"role": "assistant", "content": f"Next.\n```bash\n{line}\n```"})
        messages.append({"role": "user", "content": "<returncode>0</returncode>\n<output>\n</output>"})
    messages[-1]["content"] = patch
    info = {"exit_status": "Submitted", "submission": patch}
    return {"trajectory_format": "mini-swe-agent-1", "instance_id": task, "info": info, "messages": messages}


def swe_report(task, failing=(), passing=("tests/a.py::test_old",)):
    status = {
        "FAIL_TO_PASS": {"success": [], "failure": list(failing)},
        "PASS_TO_PASS": {"success": list(passing)},
    }
    return {task: {"patch_exists": True, "resolved": not failing, "tests_status": status}}


def swe_run(folder, task="pkg__pkg-1", **logs):
    """`logs` are by the file's stem: report, test_output and run_instance."""
    names = {"report": "report.json", "test_output": "test_output.txt", "run_instance": "run_instance.log"}
    files = {f"logs/{task}/{names[stem]}": content for stem, content in logs.items()}
    return put(folder, {f"trajs/{task}.traj.json": swe_trajectory(task), **files})
