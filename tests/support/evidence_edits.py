"""Single edits to a run's files, as a careless and as a careful hand would make them."""

import json
import shutil
import sqlite3
from contextlib import closing, contextmanager

from reverpi_tui.forensics.hashing import canonical, digest, seal, sha256, utf8


def copy_run(run, folder):
    """A copy of a run with the gold beside it."""
    return shutil.copytree(run.parent, folder / run.parent.name) / run.name


def snapshot(folder):
    """Every file's bytes and every folder, by relative path."""
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() if path.is_file() else None
        for path in folder.rglob("*")
    }


@contextmanager
def editing(path):
    value = json.loads(path.read_bytes())
    yield value
    path.write_bytes(utf8(canonical(value)))


def sql(path, statement, *values):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement, values).fetchall()


def leaves(value):
    """The container and key of every scalar."""
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(item, dict | list):
            yield from leaves(item)
        else:
            yield value, key


def altered(value, random):
    if isinstance(value, bool):
        return not value
    if isinstance(value, int | float):
        return value + 1
    at = random.randrange(len(value or "") + 1)
    return f"{(value or '')[:at]}7{(value or '')[at:]}"


def alter_leaf(value, random):
    container, key = random.choice(list(leaves(value)))
    container[key] = altered(container[key], random)


def rehash_prepared(prepared):
    for side in ("source", "sent"):
        data = utf8(canonical(prepared[f"{side}_messages"]))
        prepared |= {f"{side}_sha": sha256(data), f"{side}_utf8_bytes": len(data)}


def _one(run, pattern, random):
    return random.choice(sorted(path for path in run.glob(pattern) if path.is_file()))


def _sealed(name, *, reseal):
    def edit(run, random):
        with editing(run / name) as sealed:
            payload = sealed["payload"]
            alter_leaf(payload.get("entries") or payload[random.choice(["source", "prepared"])], random)
            if reseal:
                sealed |= seal(payload)
                if "source_sha" in payload:
                    sealed |= seal(payload | {"source_sha": digest(payload["source"])})
        return run / name

    return edit


def _event(part, *, rehash):
    def edit(run, random):
        path = _one(run, "*/events.json", random)
        with editing(path) as events:
            event = random.choice([event for event in events if part in event])
            alter_leaf(
                event["prepared"]["sent_messages"] if rehash and part == "prepared" else event[part], random
            )
            if rehash:
                event["source_sha"] = digest(event["source"])
                rehash_prepared(event["prepared"])
        return path

    return edit


def _drop_event(run, random):
    path = _one(run, "*/events.json", random)
    with editing(path) as events:
        del events[random.randrange(len(events))]
        for index, event in enumerate(events):
            event["index"] = index
    return path


def _wire(side, *, rehash):
    def edit(run, random):
        path = _one(run, f"*/wire/*.{side}.bin", random)
        with editing(path) as body:
            alter_leaf(body, random)
        if rehash:
            with editing(path.with_name("index.json")) as entries:
                entry = entries[int(path.name[:3])]
                entry[f"{side}_sha256"] = sha256(path.read_bytes())
                entry |= {"response_bytes": path.stat().st_size} if side == "response" else {}
        return path

    return edit


def _cell(pattern, table, column, change):
    def edit(run, random):
        query = f"SELECT rowid, {column} FROM {table} WHERE {column} IS NOT NULL"
        cells = [(path, *row) for path in sorted(run.glob(pattern)) for row in sql(path, query)]
        path, row, value = random.choice(cells)
        if change is None:
            sql(path, f"DELETE FROM {table} WHERE rowid = ?", row)
        else:
            sql(path, f"UPDATE {table} SET {column} = ? WHERE rowid = ?", change(value, random), row)
        return path

    return edit


def _json_leaf(text, random):
    value = json.loads(text)
    alter_leaf(value, random)
    return canonical(value)


def _resealed(text, random):
    payload = json.loads(text)["payload"]
    alter_leaf(payload, random)
    return canonical(seal(payload))


def _rehashed_blob(run, random):
    path = _one(run, "*/gateway/archive.sqlite", random)
    row, text = random.choice(sql(path, "SELECT rowid, content FROM blobs"))
    text = altered(text, random)
    update = "UPDATE blobs SET content = ?, handle = ?, bytes = ? WHERE rowid = ?"
    sql(path, update, text, digest(text), len(utf8(text)), row)
    return path


def _workspace(change):
    def edit(run, random):
        path = _one(run, "workspace/**/*", random)
        return change(path) or path

    return edit


def _append(path):
    path.write_bytes(path.read_bytes() + b"\n")


def _add_beside(path):
    return shutil.copy(path, path.with_name("added.py"))


def _answer(run, random):
    answered = [
        path for path in sorted(run.glob("*/phase.json")) if "answer" in json.loads(path.read_bytes())
    ]
    path = random.choice(answered)
    with editing(path) as phase:
        phase["answer"] = altered(phase["answer"], random)
    return path


def _document(pattern, part=lambda value, random: value):
    def edit(run, random):
        path = _one(run, pattern, random)
        with editing(path) as value:
            alter_leaf(part(value, random), random)
        return path

    return edit


def _transcript(run, random):
    path = _one(run, "*/session.jsonl", random)
    records = [json.loads(line) for line in path.read_bytes().splitlines()]
    results = [item["message"] for item in records if item.get("message", {}).get("role") == "toolResult"]
    results[0]["content"][0]["text"] += "7"
    path.write_bytes(b"".join(utf8(canonical(record)) + b"\n" for record in records))
    return path


_LEDGER, _ARCHIVE, _LOG = "accounting.sqlite", "*/gateway/archive.sqlite", "*/gateway/projection.sqlite"

EDITS = {
    "tape": _sealed("tape.json", reseal=False),
    "tape, resealed": _sealed("tape.json", reseal=True),
    "boundary": _sealed("boundary.json", reseal=False),
    "boundary, resealed": _sealed("boundary.json", reseal=True),
    "event request": _event("source", rehash=False),
    "event request, rehashed": _event("source", rehash=True),
    "event preparation": _event("prepared", rehash=False),
    "event sent messages, rehashed": _event("prepared", rehash=True),
    "event reply": _event("response", rehash=False),
    "event dropped": _drop_event,
    "wire request": _wire("request", rehash=False),
    "wire request, rehashed": _wire("request", rehash=True),
    "wire response": _wire("response", rehash=False),
    "wire response, rehashed": _wire("response", rehash=True),
    "ledger tokens": _cell(_LEDGER, "attempts", "actual_tokens", altered),
    "ledger usage": _cell(_LEDGER, "attempts", "raw_usage", _json_leaf),
    "ledger state": _cell(_LEDGER, "attempts", "state", lambda state, random: "unknown"),
    "ledger payload hash": _cell(_LEDGER, "operations", "payload_sha", altered),
    "ledger reply": _cell(_LEDGER, "operations", "result", _json_leaf),
    "ledger reply, resealed": _cell(_LEDGER, "operations", "result", _resealed),
    "ledger attempt deleted": _cell(_LEDGER, "attempts", "id", None),
    "ledger operation deleted": _cell(_LEDGER, "operations", "op", None),
    "archive blob": _cell(_ARCHIVE, "blobs", "content", altered),
    "archive blob, rehashed": _rehashed_blob,
    "archive blob deleted": _cell(_ARCHIVE, "blobs", "content", None),
    "archive result, resealed": _cell(_ARCHIVE, "recovery", "result", _resealed),
    "projection record": _cell(_LOG, "projection_events", "record", _json_leaf),
    "projection counter": _cell(_LOG, "observations", "full_sends", altered),
    "workspace file": _workspace(_append),
    "workspace file deleted": _workspace(lambda path: path.unlink()),
    "workspace file added": _workspace(_add_beside),
    "phase answer": _answer,
    "phase cost": _document("*/phase.json", lambda phase, random: phase["central_cost"]),
    "summary cost": _document("summary.json", lambda summary, random: summary["central_cost"]),
    "summary prefix cost": _document("summary.json", lambda summary, random: summary["common_prefix_cost"]),
    "summary phase": _document("summary.json", lambda summary, random: random.choice(summary["phases"])),
    "plan": _document("PLAN.json"),
    "task": _document("TASK.json"),
    "executor": _document("EXECUTOR.json"),
    "study": _document("*/study.json"),
    "transcript": _transcript,
}
"""Each takes a run and a `random.Random`, makes one edit, and gives the file that it changed."""
