"""Builders of Pi, Claude Code and Codex session files, and the ways such a file gets damaged.

The three builders share `user`, `step` and `answer`. `records` is the plain list that `write` saves.
"""

import json
import random
from datetime import UTC, datetime, timedelta
from pathlib import Path

from reverpi_tui.loaders.formats import claude_code, codex, pi
from reverpi_tui.loaders.source import LoadOptions, Source

START = datetime(2026, 3, 1, tzinfo=UTC)
LAST = object()


def stamp(seconds):
    return (START + timedelta(seconds=seconds)).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def to_lines(records):
    return [json.dumps(record).encode() + b"\n" for record in records]


class SessionFile:
    """Every record is one second after the one before. A reply uses 10 + 100 cached + 5 output tokens."""

    def __init__(self):
        self.records = []
        self.count = 0
        self.last = None

    def tick(self):
        self.count += 1
        return stamp(self.count)

    def write(self, path):
        path = Path(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(b"".join(to_lines(self.records)))
        return path

    def load(self, folder, **options):
        return read(self.loader, self.write(folder / "session.jsonl"), **options)


def read(loader, path, **options):
    source = Source(path, path.name, LoadOptions(**options))
    assert loader.sniff(source)
    recording = loader.load(source)
    recording.warnings = source.warnings
    return recording


class PiSession(SessionFile):
    loader = pi

    def __init__(self, version=3, **header):
        super().__init__()
        self.version = version
        versioned = {"version": version} if version > 1 else {}
        self.records.append(
            {"type": "session", "id": "pi-session", "timestamp": stamp(0), "cwd": "/project"}
            | versioned
            | header
        )

    def add(self, type, parent=LAST, **fields):
        record = {"type": type, "timestamp": self.tick()}
        if self.version > 1:
            record |= {"id": f"e{self.count}", "parentId": self.last if parent is LAST else parent}
        self.records.append(record | fields)
        self.last = self.records[-1].get("id")
        return self.last

    def message(self, role, content=None, parent=LAST, **fields):
        return self.add("message", parent, message={"role": role, "content": content, **fields})

    def user(self, text, parent=LAST):
        return self.message("user", text, parent)

    def reply(self, content, stop="stop", **fields):
        usage = {"input": 10, "cacheRead": 100, "cacheWrite": 0, "output": 5}
        started = (START.timestamp() + self.count) * 1000
        defaults = {"model": "model-a", "usage": usage, "stopReason": stop, "timestamp": started}
        return self.message("assistant", content, **(defaults | fields))

    def step(self, output="ok", arguments=LAST, error=False):
        call = f"call{self.count}"
        arguments = {"command": f"cat file{self.count}"} if arguments is LAST else arguments
        self.reply([{"type": "toolCall", "id": call, "name": "bash", "arguments": arguments}], "toolUse")
        return self.message("toolResult", [{"type": "text", "text": output}], toolCallId=call, isError=error)

    def answer(self, text="done"):
        return self.reply([{"type": "text", "text": text}])


class ClaudeSession(SessionFile):
    loader = claude_code

    def __init__(self, **envelope):
        super().__init__()
        self.envelope = {"sessionId": "claude-session", "version": "2.1.0", "isSidechain": False} | envelope

    def add(self, type, parent=LAST, **fields):
        record = {
            "type": type,
            "timestamp": self.tick(),
            "parentUuid": self.last if parent is LAST else parent,
        }
        self.last = f"{self.envelope.get('agentId', 'u')}{self.count}"
        self.records.append(record | {"uuid": self.last} | self.envelope | fields)
        return self.last

    def user(self, content, parent=LAST, **fields):
        return self.add("user", parent, message={"role": "user", "content": content}, **fields)

    def reply(self, block, id=None, output=5, parent=LAST, **fields):
        usage = {"input_tokens": 10, "cache_read_input_tokens": 100, "output_tokens": output}
        message = {"id": id or f"msg{self.count}", "model": "model-a", "content": [block], "usage": usage}
        return self.add("assistant", parent, message=message | fields)

    def call(self, call, id=None, arguments=LAST):
        arguments = {"command": f"cat file{self.count}"} if arguments is LAST else arguments
        return self.reply({"type": "tool_use", "id": call, "name": "Bash", "input": arguments}, id)

    def result(self, call, output="ok", error=False, parent=LAST, **fields):
        block = {"type": "tool_result", "tool_use_id": call, "content": output, "is_error": error}
        return self.user([block], parent, **fields)

    def step(self, output="ok", arguments=LAST, error=False):
        call = f"call{self.count}"
        self.call(call, arguments=arguments)
        return self.result(call, output, error)

    def answer(self, text="done"):
        return self.reply({"type": "text", "text": text})


class CodexSession(SessionFile):
    loader = codex

    def __init__(self, **meta):
        super().__init__()
        self.paid = 0
        header = {"id": "codex-session", "timestamp": stamp(0), "base_instructions": {"text": "Be brief."}}
        self.add("session_meta", **(header | meta))

    def add(self, kind, **payload):
        self.records.append({"timestamp": self.tick(), "type": kind, "payload": payload})

    def item(self, type, **fields):
        self.add("response_item", type=type, **fields)

    def event(self, type, **fields):
        self.add("event_msg", type=type, **fields)

    def say(self, role, text):
        kind = "output_text" if role == "assistant" else "input_text"
        self.item("message", role=role, content=[{"type": kind, "text": text}])

    def user(self, text, turn="turn"):
        self.event("task_started", turn_id=turn)
        self.add("turn_context", model="model-a")
        self.say("user", text)
        self.event("user_message", message=text)

    def tokens(self, repeat=False):
        self.paid += not repeat
        last = {"input_tokens": 110, "cached_input_tokens": 100, "output_tokens": 5}
        total = {name: count * self.paid for name, count in last.items()}
        self.event("token_count", info={"total_token_usage": total, "last_token_usage": last})

    def call(self, call, arguments=LAST):
        arguments = json.dumps({"cmd": f"cat file{self.count}"}) if arguments is LAST else arguments
        self.item("function_call", call_id=call, name="exec_command", arguments=arguments)

    def result(self, call, output):
        self.item("function_call_output", call_id=call, output=output)

    def step(self, output="ok", arguments=LAST, error=False):
        call = f"call{self.count}"
        self.call(call, arguments)
        self.tokens()
        self.result(call, f"Exit code: 1\nOutput:\n{output}" if error else output)

    def answer(self, text="done"):
        self.say("assistant", text)
        self.tokens()
        self.event("task_complete", last_agent_message=text)


BUILDERS = {"pi": PiSession, "claude-code": ClaudeSession, "codex": CodexSession}


def small_session(format, output="first output", arguments=LAST, steps=2):
    """A prompt, `steps` calls and the answer "done"."""
    session = BUILDERS[format]()
    session.user("Why does the test fail?")
    session.step(output, arguments)
    for number in range(1, steps):
        session.step(f"output {number}")
    session.answer()
    return session


def write_long_session(path, format="pi", steps=20_000, result_bytes=25_000):
    """Streamed, with every result different. The defaults give 500 MB."""
    session = BUILDERS[format]()
    session.user("Read everything.")
    with Path(path).open("wb") as file:
        for number in range(steps + 1):
            line = f"step {number}: the quick brown fox jumps over the lazy dog\n"
            session.step(line * (result_bytes // len(line) + 1)) if number < steps else session.answer()
            file.writelines(to_lines(session.records))
            session.records.clear()
    return Path(path)


ODD_TEXTS = {
    "brackets": "[/bold] [red [link=x]",
    "escapes": "\x1b[31mred\x1b]0;title\x07\x00",
    "line ends": "one\r\ntwo\rthree",
    "lone surrogate": "half \ud83d pair",
    "line separator": "one\u2028two\u2029three\x85",
    "wide and combining": "漢字 e\u0301 \u202eשלום",
}


def damaged_files(format):
    """Name to bytes. Each still holds three requests and the answer."""
    records = small_session(format).records
    lines = to_lines(records)
    whole = b"".join(lines)
    files = {
        "truncated last line": whole + lines[-1][:25],
        "bad line": b"".join([*lines[:2], b"{not json\n", *lines[2:]]),
        "not an object": b"".join([*lines[:2], b"[1, 2]\n", *lines[2:]]),
        "NUL tail": whole + b"\0" * 500,
        "two records on a line": b"".join([*lines[:2], lines[2].rstrip(), *lines[3:]]),
        "BOM": b"\xef\xbb\xbf" + whole,
        "UTF-16": whole.decode().encode("utf-16"),
        "CRLF": whole.replace(b"\n", b"\r\n"),
        "NaN": whole.replace(b'"timestamp"', b'"cost": NaN, "timestamp"'),
        "unknown record": b"".join([*lines[:2], b'{"type": "hologram", "x": 1}\n', *lines[2:]]),
        "null arguments": b"".join(to_lines(small_session(format, arguments=None).records)),
        "string arguments": b"".join(to_lines(small_session(format, arguments="{not json").records)),
        "first line lost": b"".join([lines[0][:20], b"\n", *lines[1:]]),
    }
    for name, text in ODD_TEXTS.items():
        odd = (json.dumps(r, ensure_ascii="surrogate" in name) for r in small_session(format, text).records)
        files[name] = "".join(f"{line}\n" for line in odd).encode()
    if format != "codex":
        key, parent = ("id", "parentId") if format == "pi" else ("uuid", "parentUuid")
        files["duplicate id"] = b"".join([*lines[:4], lines[3], *lines[4:]])
        for name, target in (("parent cycle", records[4][key]), ("missing parent", "nowhere")):
            files[name] = b"".join(to_lines([*records[:2], records[2] | {parent: target}, *records[3:]]))
    return files


_JUNK = (
    None,
    True,
    -1,
    0,
    1.5,
    10**30,
    float("nan"),
    "",
    "x",
    "../x",
    "\ud800",
    [],
    [None],
    [[]],
    {},
    {"type": []},
)


def mutate(records, seed):
    """A copy with a few values removed, replaced or crossed over, and records moved or repeated."""
    chance = random.Random(seed)
    records = json.loads(json.dumps(records))
    places, containers = [], list(records)
    for container in containers:
        for key in container if isinstance(container, dict) else range(len(container)):
            places.append((container, key, json.dumps(container[key])))
            if isinstance(container[key], dict | list):
                containers.append(container[key])
    for container, key, _ in chance.sample(places, chance.randint(1, 12)):
        alike = [value for _, other, value in places if other == key or chance.random() < 0.01]
        container[key] = json.loads(
            chance.choice(alike) if chance.random() < 0.4 else json.dumps(chance.choice(_JUNK))
        )
        if isinstance(container, dict) and chance.random() < 0.2:
            del container[key]
    for _ in range(chance.randint(0, 3)):
        index = chance.randrange(len(records))
        record = records[index] if chance.random() < 0.5 else records.pop(index)
        records.insert(chance.randint(0, len(records)), record)
    return records


def rich_session(format):
    """One of each kind of record, for fuzzing."""
    session = small_session(format)
    {"pi": _enrich_pi, "claude-code": _enrich_claude, "codex": _enrich_codex}[format](session)
    session.user("Go on.")
    session.step("last output", error=True)
    session.answer()
    return session


def _enrich_pi(session):
    fork = session.last
    system = {"sections": {"rules": "Be brief.", "old": None}, "toolsAdded": [{"name": "read"}]}
    session.message("system", "", **system)
    session.user([{"type": "image", "data": "AAAA", "mimeType": "image/png"}])
    session.reply([{"type": "thinking", "thinking": "hm"}], "aborted", errorMessage="Aborted.")
    session.add("branch_summary", fork, summary="A dead end.", fromId=fork)
    session.message("bashExecution", command="ls", output="a", exitCode=1)
    session.add("custom_message", customType="note", content="Mind the tests.")
    session.add("model_change", modelId="model-b", provider="p")
    session.add("label", label="here", targetId=fork)
    session.add("session_info", name="A name")
    session.add("usage", kind="cache_warm", usage={"input": 3})
    session.add("context_edit", targetId="e3", replacement={"content": "short"})
    session.add("context_edit", targetId="e5", replacement=None)
    session.answer()
    session.add("compaction", summary="So far.", firstKeptEntryId="e4", tokensBefore=9, systemMessage=system)
    session.answer()
    session.add("compaction", summary="Again.", retainedTail=[{"role": "user", "content": "kept"}])


def _enrich_claude(session):
    fork = session.last
    session.user("Try A.")
    session.add(
        "assistant", message={"model": "<synthetic>", "content": "Overloaded"}, isApiErrorMessage=True
    )
    session.user("Try B.", fork)
    session.add("attachment", attachment={"type": "skill_listing", "content": "skills"})
    session.add("progress", data={"agentId": "a1"})
    session.add(
        "system", subtype="microcompact_boundary", microcompactMetadata={"compactedToolIds": ["call1"]}
    )
    session.add("content-replacement", replacements=[{"toolUseId": "call3", "replacement": "preview"}])
    last = session.answer()
    kept = {"preTokens": 9, "trigger": "auto", "preservedSegment": {"headUuid": "u4", "tailUuid": last}}
    session.add("system", None, subtype="compact_boundary", logicalParentUuid=last, compactMetadata=kept)
    main = session.user("So far.", isCompactSummary=True)
    session.user("Look around.", None, isSidechain=True)
    session.records.append({"type": "ai-title", "aiTitle": "A name"})
    session.last = main


def _enrich_codex(session):
    session.records[0]["payload"] |= {"forked_from_id": "parent", "source": {"subagent": "review"}}
    session.user("Try A.")
    session.say("user", "<environment_context>here</environment_context>")
    session.item("reasoning", summary=[{"type": "summary_text", "text": "hm"}])
    session.item("web_search_call", action={"query": "q"})
    session.item("local_shell_call", call_id="shell", action={"command": ["ls"]})
    session.add("token_usage_record", response_id="r", usage={"input_tokens": 110, "output_tokens": 5})
    session.event("exec_command_end", call_id="shell", exit_code=2)
    session.result("shell", '{"agent_id": "child", "metadata": {"exit_code": 2}}')
    session.event(
        "item_completed", item={"type": "UserMessage", "content": [{"type": "text", "text": "Try A."}]}
    )
    session.event("error", message="Overloaded")
    session.event("turn_aborted", reason="interrupted")
    session.event("thread_rolled_back", num_turns=1)
    history = [record["payload"] for record in session.records[:8] if record["type"] == "response_item"]
    session.add("compacted", message="", replacement_history=[*history, {"type": "compaction"}])
    session.add("compacted", message="So far.")


def requests_of(recording):
    """Along the active branch of the first run."""
    run = recording.runs[0]
    return [request for _, request in run.path(list(run.arms.values())[-1])]


def texts(messages):
    return [message.body.text for message in messages]


def ending_of(recording):
    return list(recording.runs[0].arms.values())[-1].ending
