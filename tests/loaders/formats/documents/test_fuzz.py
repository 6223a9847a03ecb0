"""Seeded damage ends in a usable recording or in `InputError`. REVERPI_FUZZ_ROUNDS runs it for longer."""

import json
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.loaders.reading.salvage import salvage
from reverpi_tui.loaders.source import Source
from support import document_files as files
from support.rounds import short_and_long

ODD_VALUES = [None, True, 0, -1, 1.5, 10**30, float("nan"), float("inf"), "", "\ud800\0", [], {}, [[]], [{}]]
SEEDS = {
    **files.FORMATS,
    "swe-agent-0": lambda: files.swe_document(context=None),
    "swe-agent-1.0": lambda: files.swe_document(context="messages", keep=1),
    "swe-agent-retry": lambda: {"attempts": [files.swe_document(), files.swe_document()]},
    "atif-nested": lambda: files.atif_document() | {"subagent_trajectories": [files.atif_document()]},
    "inspect-pooled": lambda: files.inspect_of(files.inspect_sample(pooled=True)),
}
FIELDS = [
    "error",
    "limit",
    "scores",
    "span_id",
    "parent_id",
    "type",
    "event",
    "events",
    "pending",
    "cache",
    "transcript",
    "attachments",
    "extra",
    "role",
    "source",
    "is_copied_context",
    "llm_call_count",
    "continued_trajectory_ref",
    "subagent_trajectory_ref",
    "final_metrics",
    "context_management",
    "object",
    "output",
    "interrupt_type",
    "exit_status",
    "is_demo",
    "action",
    "error_retries",
    "timestamp",
]
WORDS = [
    "span_begin",
    "step",
    "agent",
    "scorer",
    "compaction",
    "sample_limit",
    "exit",
    "response",
    "FormatError",
    "exit_cost",
]


def slots(value):
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from slots(value[key])


def mutated(document, rng):
    document = json.loads(json.dumps(document))
    for _ in range(rng.randint(1, 6)):
        places = list(slots(document)) or [({"": 0}, "")]
        (holder, key), (other, other_key) = rng.choice(places), rng.choice(places)
        value = json.loads(
            json.dumps(rng.choice([other[other_key], rng.choice(ODD_VALUES), rng.choice(WORDS)]))
        )
        move = rng.randrange(4)
        if move == 0:
            del holder[key]
        elif move == 1 and isinstance(holder, dict):
            holder[rng.choice(FIELDS)] = value
        else:
            holder[key] = value
    return document


def corrupted(data, rng):
    start = rng.randrange(len(data))
    filler = rng.choice([b"", b"\0" * 9, b'"', b"]", b"}", b"{", b"\n", b"\xff" * 4, rng.randbytes(3)])
    return (
        data[:start]
        + filler
        + rng.choice([b"", data[start + len(filler) :], data[start + rng.randrange(99) :]])
    )


def opens(path):
    """Whether it loads; if so, everything that the screens reach for is there."""
    source = Source(path, path.name)
    try:
        recordings = [loader.load(source) for loader in files.LOADERS if loader.sniff(source)]
    except InputError:
        return False
    for run in (run for recording in recordings for run in recording.runs):
        assert all(isinstance(text, str) for text in (run.task, run.label, run.model, *run.settings.values()))
        for number, request in enumerate(run.arms["main"].requests, 1):
            assert request.number == number
            assert all(raw.read() for raw in request.raw)
            assert all(isinstance(call.id, str) and isinstance(call.name, str) for call in request.calls)
            assert request.usage is None or min(request.usage.uncached, request.usage.cached) >= 0
            if context := request.context:
                assert context.size == sum(message.body.size for message in context.messages)
                assert not set(context.messages) & set(context.dropped)
    return bool(recordings)


@pytest.mark.parametrize("name", SEEDS)
@short_and_long(20, 120)
def test_fuzzed_documents(name, tmp_path, rounds):
    rng, document, opened = random.Random(name), SEEDS[name](), 0
    for _ in range(rounds):
        data = json.dumps(mutated(document, rng), indent=rng.choice([None, 1])).encode()
        opened += opens(
            files.write(tmp_path / "run.json", corrupted(data, rng) if rng.random() < 0.3 else data)
        )
    assert opened > rounds // 2


@pytest.mark.parametrize("method", ["zstd", "deflate", "stored"])
@short_and_long(20, 120)
def test_fuzzed_eval_files(method, tmp_path, rounds):
    rng, opened = random.Random(method), 0
    data = files.zip_bytes(files.eval_members(SEEDS["inspect-pooled"]()), method)
    for _ in range(rounds):
        opened += opens(files.write(tmp_path / "run.eval", corrupted(data, rng)))
    assert opened > rounds // 4


values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.text(max_size=6),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=8,
)
records = st.lists(st.dictionaries(st.text(max_size=3), values, max_size=3), max_size=5)


@given(records, st.sampled_from([None, 2, "\t"]), st.data())
def test_a_cut_document_gives_only_whole_records_from_its_start(steps, indent, data):
    text = json.dumps({"steps": steps}, indent=indent)
    whole = salvage(text)
    assert (whole.value, whole.gaps, whole.stopped, whole.leftover) == ({"steps": steps}, [], None, None)
    found = salvage(text[: data.draw(st.integers(1, len(text) - 1))])
    kept = found.value.get("steps", [])
    assert kept == steps[: len(kept)]
    assert found.stopped is not None


@given(records.filter(lambda steps: len(steps) > 1), st.data())
def test_one_broken_record_costs_only_itself(steps, data):
    index = data.draw(st.integers(0, len(steps) - 1))
    marked = [*steps[:index], {"broken": "HERE, OF ALL PLACES"}, *steps[index:]]
    found = salvage(json.dumps({"steps": marked, "end": 1}, indent=2).replace('"HERE, OF ALL PLACES"', "?"))
    assert (found.value, len(found.gaps), found.stopped) == ({"steps": steps, "end": 1}, 1, None)
