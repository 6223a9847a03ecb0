"""Runs that are told as lists of steps."""

import json
from itertools import count

from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.changes.summary import Changes
from reverpi_tui.forensics.track import Track
from reverpi_tui.loaders.formats.messages import load_messages


def call(tool, result="ok", *, error=False, **arguments):
    return tool, arguments, result, error


def sh(command, result="", *, error=False):
    return call("bash", result, error=error, command=command)


def messages_of(steps, system="Help the customer.", prompt="Please help."):
    """A string is a reply, which the user answers."""
    messages, ids = [{"role": "system", "content": system}, {"role": "user", "content": prompt}], count()
    for step in steps:
        if isinstance(step, str):
            messages += [{"role": "assistant", "content": step}, {"role": "user", "content": "Go on."}]
            continue
        (tool, arguments, result, error), name = step, f"c{next(ids)}"
        function = {"name": tool, "arguments": json.dumps(arguments)}
        messages.append(
            {"role": "assistant", "content": None, "tool_calls": [{"id": name, "function": function}]}
        )
        messages.append({"role": "tool", "tool_call_id": name, "content": result, "is_error": error})
    return messages[:-1] if messages[-1]["content"] == "Go on." else messages


_TRIALS = count()


def trial(*steps, outcome="incorrect", task="t", patch=None, model="m", **opening):
    messages = messages_of(steps, **opening)
    run = load_messages(messages, task=task, outcome=outcome, trial=next(_TRIALS), model=model).runs[0]
    run.arms["main"].patch = None if patch is None else Body(patch)
    return run


def good(*steps, **options):
    return trial(*steps, outcome="correct", **options)


def changes_of(*steps, **options):
    run = trial(*steps, **options)
    return Changes(Track(run, run.arms["main"]))


def diff(path, removed=(), added=(), heading="", status=""):
    lines = [f"-{line}" for line in removed] + [f"+{line}" for line in added]
    mode = f"{status} file mode 100644\n" if status else ""
    header = f"@@ -10,{len(removed)} +10,{len(added)} @@ {heading}"
    return (
        f"diff --git a/{path} b/{path}\n{mode}--- a/{path}\n+++ b/{path}\n{header}\n"
        + "\n".join(lines)
        + "\n"
    )
