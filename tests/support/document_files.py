"""Small ATIF, mini-swe-agent, SWE-agent and Inspect files, whole and damaged.

Every builder takes the texts of the tool results, and makes one request with one call for each.
`write_case(folder, format, case)` writes any of `CASES` in any of `FORMATS`; all of them must open.
"""

import json
import math
import struct
import zlib

from reverpi_tui.forensics.model import MAIN
from reverpi_tui.loaders.formats import atif, inspect_ai, mini_swe_agent, swe_agent
from reverpi_tui.loaders.reading.zstandard import zstd
from reverpi_tui.loaders.source import Source

LOADERS = (atif, mini_swe_agent, swe_agent, inspect_ai)
TASK = "Count the lines of notes.txt."
RESULTS = ("first result", "second result", "third result")
AS_COMMAND = object()
"""The default for `arguments`: an object with the step's command."""

ODD_TEXTS = {
    "brackets": "[/bold] [red unclosed [link=x]y[/link] \\[ </td>",
    "escapes": "\x1b[31mred\x1b[0m \x1b]0;title\x07 \x1b]52;c;aGk=\x07 nul\x00byte",
    "line-ends": "one\r\ntwo\rthree\n",
    "lone-surrogate": "half \ud83d of a pair",
    "separators": "line\u2028paragraph\u2029end",
    "scripts": "表示幅 e\u0301 \u202eשלום عالم 👩‍💻",
}


def _arguments(arguments, number):
    return {"command": f"cat part{number}"} if arguments is AS_COMMAND else arguments


def _function_call(arguments, number):
    given = _arguments(arguments, number)
    function = {"name": "bash", "arguments": json.dumps(given) if isinstance(given, dict) else given}
    return {"id": f"call-{number}", "type": "function", "function": function}


def atif_step(number, result, arguments=AS_COMMAND):
    call = {
        "tool_call_id": f"call-{number}",
        "function_name": "bash",
        "arguments": _arguments(arguments, number),
    }
    return {
        "source": "agent",
        "message": f"Step {number}.",
        "tool_calls": [call],
        "observation": {"results": [{"source_call_id": f"call-{number}", "content": result}]},
        "metrics": {"prompt_tokens": 100, "cached_tokens": 40, "completion_tokens": 10},
    }


def atif_of(steps, **fields):
    return {
        "schema_version": "ATIF-v1.7",
        "session_id": "session-1",
        "agent": {"name": "counter", "version": "1.0", "model_name": "mock/model"},
        "steps": [{"step_id": number, **step} for number, step in enumerate(steps, 1)],
        **fields,
    }


def atif_document(results=RESULTS, arguments=AS_COMMAND):
    opening = [{"source": "system", "message": "Be brief."}, {"source": "user", "message": TASK}]
    return atif_of(opening + [atif_step(number, text, arguments) for number, text in enumerate(results, 1)])


def mini_document(results=RESULTS, arguments=AS_COMMAND):
    messages = [{"role": "system", "content": "Be brief."}, {"role": "user", "content": f"Task: {TASK} Go."}]
    usage = {"prompt_tokens": 100, "completion_tokens": 10, "prompt_tokens_details": {"cached_tokens": 40}}
    for number, text in enumerate(results, 1):
        call = _function_call(arguments, number)
        extra = {"response": {"id": f"reply-{number}", "usage": dict(usage)}, "timestamp": 100.0 + 3 * number}
        if arguments is AS_COMMAND:
            extra["actions"] = [{"command": f"cat part{number}", "tool_call_id": call["id"]}]
        outcome = {"returncode": 0, "timestamp": 101.0 + 3 * number}
        messages += [
            {"role": "assistant", "content": f"Step {number}.", "tool_calls": [call], "extra": extra},
            {"role": "tool", "tool_call_id": call["id"], "content": text, "extra": outcome},
        ]
    ending = {"exit_status": "Submitted", "submission": "3 lines"}
    config = {
        "agent": {"instance_template": "Task: {{task}} Go.", "step_limit": 50, "cost_limit": 2.0},
        "model": {"model_name": "mock/model"},
    }
    stats = {"instance_cost": 0.5, "api_calls": len(results)}
    return {
        "info": {"model_stats": stats, "config": config, "mini_version": "2.2.7", **ending},
        "messages": [*messages, {"role": "exit", "content": "3 lines", "extra": ending}],
        "trajectory_format": "mini-swe-agent-1.1",
        "instance_id": "count-lines",
    }


def swe_document(results=RESULTS, arguments=AS_COMMAND, context="query", keep=None):
    """`context` is `query` (1.1), `messages` (1.0) or None (0.x); `keep` elides all but so many results."""
    history = [
        {"role": "system", "content": "Be brief.", "agent": "main"},
        {"role": "user", "content": f"ISSUE:\n{TASK}\n\nINSTRUCTIONS:\nGo.", "agent": "main"},
    ]

    def sent():
        old = range(3, len(history) - 2 * keep, 2) if keep else ()
        elided = {"content": "Old environment output: (1 lines omitted)"}
        return [entry | elided if index in old else dict(entry) for index, entry in enumerate(history)]

    steps = []
    for number, text in enumerate(results, 1):
        step = {"action": f"cat part{number}", "observation": text, "response": f"Step {number}."}
        reply = {"role": "assistant", "content": step["response"], "action": step["action"], "agent": "main"}
        result = {"role": "user", "content": text, "agent": "main"}
        if context:
            reply["tool_calls"] = [_function_call(arguments, number)]
            result |= {"role": "tool", "tool_call_ids": [f"call-{number}"]}
        before = {"query": sent()} if context == "query" else {}
        history += [reply, result]
        steps.append(step | before | ({"messages": sent()} if context == "messages" else {}))
    stats = {"tokens_sent": 100 * len(steps), "tokens_received": 10 * len(steps), "api_calls": len(steps)}
    config = {
        "agent": {"model": {"name": "replay"}},
        "problem_statement": {"id": "count-lines", "text": TASK},
    }
    return {
        "trajectory": steps,
        "history": history,
        "info": {"exit_status": "submitted", "submission": "3 lines", "model_stats": stats},
        "environment": "main",
        **({"replay_config": json.dumps(config)} if context else {}),
    }


def model_event(sent, reply=None, **fields):
    usage = {"input_tokens": 60, "input_tokens_cache_read": 40, "output_tokens": 10, "total_tokens": 110}
    message = reply or {"role": "assistant", "content": "Done."}
    output = {"choices": [{"message": message, "stop_reason": "stop"}], "usage": usage}
    return {"event": "model", "model": "mockllm/model", "input": sent, "output": output, **fields}


def inspect_sample(results=RESULTS, arguments=AS_COMMAND, pooled=False, **fields):
    messages = [{"role": "system", "content": "Be brief."}, {"role": "user", "content": TASK}]
    events = []
    for number, text in enumerate(results, 1):
        call = {"id": f"call-{number}", "function": "bash", "arguments": _arguments(arguments, number)}
        reply = {"role": "assistant", "content": f"Step {number}.", "tool_calls": [call]}
        refs = {"input_refs": [[0, len(messages)]]} if pooled else {}
        events += [
            model_event([] if pooled else list(messages), reply, **refs),
            {"event": "tool", **call, "result": text},
        ]
        messages += [reply, {"role": "tool", "tool_call_id": call["id"], "content": text}]
    count = len(results)
    return {
        "id": "count-lines",
        "epoch": 1,
        "input": TASK,
        "messages": messages,
        "output": {"completion": "3 lines"},
        "scores": {"match": {"value": "C"}},
        "events": events,
        "model_usage": {"mockllm/model": {"input_tokens": 60 * count, "output_tokens": 10 * count}},
        **({"events_data": {"messages": list(messages)}} if pooled else {}),
        **fields,
    }


def inspect_of(*samples, **fields):
    spec = {"run_id": "run-1", "task": "counting", "model": "mockllm/model"}
    return {"version": 2, "status": "success", "eval": spec, "samples": list(samples), **fields}


def inspect_document(results=RESULTS, arguments=AS_COMMAND):
    return inspect_of(inspect_sample(results, arguments))


def eval_members(document):
    header = {key: value for key, value in document.items() if key != "samples"}
    samples = {f"samples/{one['id']}_epoch_{one['epoch']}.json": one for one in document["samples"]}
    return {"_journal/start.json": {"version": 2, "eval": header["eval"]}, **samples, "header.json": header}


def zip_bytes(members, method="zstd"):
    """A ZIP of JSON values or bytes. Zstandard members come in several frames, like large ones of Inspect."""
    body, directory = b"", b""
    for name, value in members.items():
        data = value if isinstance(value, bytes) else json.dumps(value).encode()
        step = len(data) // 3 + 1
        if method == "zstd":
            code, packed = (
                93,
                b"".join(zstd.compress(data[at : at + step]) for at in range(0, len(data), step)),
            )
        else:
            code, packed = (8, zlib.compress(data)[2:-4]) if method == "deflate" else (0, data)
        sizes = (zlib.crc32(data), len(packed), len(data), len(name.encode()), 0)
        shared = struct.pack("<HHHHHIIIHH", 20, 0x800, code, 0, 33, *sizes)
        directory += b"PK\1\2\x14\0" + shared + struct.pack("<HHHII", 0, 0, 0, 0, len(body)) + name.encode()
        body += b"PK\3\4" + shared + name.encode() + packed
    end = struct.pack("<HHHHIIH", 0, 0, len(members), len(members), len(directory), len(body), 0)
    return body + directory + b"PK\5\6" + end


FORMATS = {
    "atif": atif_document,
    "mini-swe-agent": mini_document,
    "swe-agent": swe_document,
    "inspect": inspect_document,
}


def records_of(document):
    """The list that holds a document's steps, messages or events."""
    if "samples" in document:
        return document["samples"][0]["events"]
    return document.get("steps") or document.get("messages") or document["history"]


def _text(document):
    return json.dumps(document, indent=2, ensure_ascii=False)


def _bytes(document):
    return _text(document).encode("utf-8", "backslashreplace")


def _at_result(build, result):
    """The file, and where the record that holds this result has its text."""
    data = _bytes(build())
    start = max(data.find(b'"events"'), 0)
    return data, data.index(f'"{result}"'.encode(), start)


def _cut_off(build):
    data, position = _at_result(build, RESULTS[2])
    return data[: position + 4]


def _bad_line(build):
    data, position = _at_result(build, RESULTS[1])
    return data[:position] + b"<<<<<<< not JSON" + data[data.index(b"\n", position) :]


def _with_nan(build):
    document = build()
    document["reward"] = math.nan
    records_of(document)[-1]["weight"] = math.inf
    return _bytes(document)


def _with_unknown_records(build):
    document = build()
    records_of(document).extend([{"source": "oracle", "role": "oracle", "event": "oracle"}, 17])
    return _bytes(document)


CASES = {
    **{name: lambda build, text=text: _bytes(build([text] * 3)) for name, text in ODD_TEXTS.items()},
    "utf-8-bom": lambda build: _text(build()).encode("utf-8-sig"),
    "utf-16": lambda build: _text(build()).encode("utf-16"),
    "utf-16-without-bom": lambda build: _text(build()).encode("utf-16-be"),
    "crlf": lambda build: _bytes(build()).replace(b"\n", b"\r\n"),
    "bare-cr": lambda build: _bytes(build()).replace(b"\n", b"\r"),
    "one-line": lambda build: json.dumps(build()).encode(),
    "sorted-keys": lambda build: json.dumps(build(), sort_keys=True).encode(),
    "nan": _with_nan,
    "nul-tail": lambda build: _bytes(build()) + b"\0" * 4096,
    "null-arguments": lambda build: _bytes(build(arguments=None)),
    "string-arguments": lambda build: _bytes(build(arguments="{not json")),
    "duplicate-ids": lambda build: (
        _bytes(build()).replace(b"call-2", b"call-1").replace(b"call-3", b"call-1")
    ),
    "unknown-records": _with_unknown_records,
    "cut-off": _cut_off,
    "cut-off-nul-tail": lambda build: _cut_off(build) + b"\0" * 4096,
    "bad-line": _bad_line,
    "two-documents": lambda build: json.dumps(build()).encode() * 2,
    "half-rewritten": lambda build: (new := _bytes(build())) + _bytes(build(RESULTS * 2))[len(new) :],
}
WARNED_CASES = (
    "unknown-records",
    "cut-off",
    "cut-off-nul-tail",
    "bad-line",
    "two-documents",
    "half-rewritten",
)
"""The cases in which something is skipped. The others read without a warning."""


def write_case(folder, format_name, case):
    return write(folder / f"{format_name}-{case}.json", CASES[case](FORMATS[format_name]))


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else _bytes(content))
    return path


def read(path, **fields):
    """Load a file with the one loader of these four that claims it."""
    source = Source(path, path.name, **fields)
    (loader,) = [loader for loader in LOADERS if loader.sniff(source)]
    recording = loader.load(source)
    recording.warnings = source.warnings
    return recording


def main_arm(recording, index=0):
    return recording.runs[index].arms[MAIN]


def result_texts(arm):
    return [call.result and call.result.body.text for _, call in arm.calls()]


def sent_texts(request):
    return [message.body.text for message in request.context.messages]
