"""Finds the gold and score files that belong to a run. Names only order the search; hashes decide."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import digest, sha256, utf8
from reverpi_tui.forensics.model import Endpoint, FieldCheck, Run, Verdict
from reverpi_tui.forensics.shapes import Json, as_dict, as_str, dicts
from reverpi_tui.loaders.formats.describing import apply_verdict
from reverpi_tui.loaders.formats.reverpi.locate import ancestors, both_ways
from reverpi_tui.loaders.reading.limits import MIB
from reverpi_tui.loaders.reading.parsing import decode, parse_json
from reverpi_tui.loaders.source import Source

_GOLD = "reverpi.s4.gold.v1"
_TASK = "reverpi.s4.task.v1"
_SCORE = "reverpi.s4.score.v1"
_LARGEST = 4 * MIB


class GoldFile(NamedTuple):
    path: Path
    value: Json
    data: bytes


def pointed_at_gold(folder: Source) -> Source:
    """The source with its gold file set in the options, if that has the usual name.

    Otherwise the loader searches. A search lists every gold file anew for each run, so a campaign would take
    quadratic time.
    """
    chosen = folder.options.gold
    places = [(chosen, "**/*.gold.json")] if chosen else []
    for above in ancestors(folder.path, folder.root)[1:]:
        places.append((above, "research/*/data/controller/*.gold.json"))
    with suppress(InputError):
        plan = as_dict(folder.inside("PLAN.json").document())
        for place in places:
            for file in _by_name(*place).get(f"{as_str(plan.get('task_id'))}.gold.json", ()):
                if sha256(Source(file, str(file)).read()) == plan.get("gold_sha256"):
                    return replace(folder, options=replace(folder.options, gold=file))
    return folder


@lru_cache(maxsize=64)
def _by_name(folder: Path, pattern: str) -> dict[str, list[Path]]:
    """The files that match, listed once. An outdated listing does no harm, since the hash decides."""
    files = defaultdict(list)
    for file in sorted(folder.glob(pattern)):
        files[file.name].append(file)
    return files


def attach_by_hash(run: Run, source: Source, attachments: list[str]) -> bool:
    """Give a run the gold that its plan names. Returns whether that was found."""
    if "gold" not in run.hashes:
        return False
    usual = f"{run.task}.gold.json"
    places = (sorted(place, key=lambda path: path.name != usual) for place in _places(source, "controller"))
    for found in _of_schema(places, _GOLD):
        if run.hashes["gold"] in map(sha256, _as_first_saved(found.data)):
            _attach(run, found, attachments)
            return True
    return False


def _attach(run: Run, gold: GoldFile, attachments: list[str]) -> None:
    expected = gold.value.get("expected")
    run.gold = expected if isinstance(expected, dict) else None
    attachments.append(str(gold.path))


def _as_first_saved(data: bytes) -> Iterator[bytes]:
    """The bytes as they are, then as they were before an editor changed their encoding or line ends."""
    yield data
    plain = utf8(decode(data).replace("\r\n", "\n").replace("\r", "\n").rstrip("\n"))
    yield from (plain + b"\n", plain)


def attach_by_question(run: Run, source: Source, prompt: str, attachments: list[str]) -> None:
    """Give a gateway session, which has no plan, its task and its gold.

    The session's prompt must hold exactly one task's question word for word, and the gold that task's hash.
    """
    tasks = {
        digest({key: item for key, item in found.value.items() if key != "task_sha256"}): found
        for found in _of_schema(_places(source, "tasks"), _TASK)
        if (question := as_str(found.value.get("prompt"))) and question in prompt
    }
    if len(tasks) != 1:
        return
    [(task_sha256, task)] = tasks.items()
    golds = _of_schema(_places(source, "controller"), _GOLD)
    if gold := next((found for found in golds if found.value.get("task_sha256") == task_sha256), None):
        run.task, run.hashes["gold"] = str(task.value.get("task_id", run.task)), sha256(gold.data)
        attachments.append(str(task.path))
        _attach(run, gold, attachments)


def attach_score(run: Run, source: Source, plan_sha256: str, attachments: list[str]) -> None:
    """Apply the score file that names the plan, if there is one."""
    scores = _of_schema(_nearby(source), _SCORE)
    score = next((found for found in scores if found.value.get("plan_sha256") == plan_sha256), None)
    if score is None:
        return
    attachments.append(str(score.path))
    for row in dicts(score.value.get("rows")):
        part = run.prefix if row.get("phase") == "capture" else run.arms.get(as_str(row.get("phase")))
        correct = row.get("correct")
        if part is None or part.executed_later or part.ending.endpoint is not Endpoint.ANSWERED:
            continue
        if isinstance(correct, bool) and row.get("status") != "no_final_answer":
            fields = tuple(FieldCheck(name, ok is True) for name, ok in as_dict(row.get("fields")).items())
            basis = f"{score.path.name}, which does not name its rule"
            apply_verdict(part.ending, Verdict(correct, basis, fields))


def is_marker(answer: str, marker: str) -> bool:
    """Whether the answer equals the marker: the scoring rule of an `rc7` plan, whose answer is one string."""
    return answer.strip() == marker


def apply_marker(run: Run, marker: str, records: Mapping[str, Json]) -> None:
    """Score by FIXTURE.json's marker; without one, by what each phase recorded."""
    for part in run.parts:
        ending = part.ending
        if ending.endpoint is not Endpoint.ANSWERED or ending.answer is None:
            continue
        correct = records.get("capture" if part is run.prefix else part.name, {}).get("owned_marker_exact")
        basis = "owned_marker_exact, as recorded"
        if marker:
            correct, basis = is_marker(ending.answer.text, marker), "exact match with FIXTURE.json's marker"
        if isinstance(correct, bool):
            apply_verdict(ending, Verdict(correct, basis))


def _nearby(source: Source) -> Iterator[list[Path]]:
    """Yield lists of candidate files: those the user named, those in a run.db, those in or beside the run."""
    chosen = source.options.gold
    if chosen is not None:
        yield sorted(chosen.rglob("*.json")) if chosen.is_dir() else [chosen]
    if source.root is not None:
        yield sorted(source.root.glob("attachments/*"))
    for place in both_ways(source.path, source.root):
        for folder in ancestors(place, source.root)[:2]:
            yield sorted(folder.glob("*.json"))


def _places(source: Source, kind: str) -> Iterator[list[Path]]:
    """Yield the nearby files, then those in `research/*/data/KIND` of each folder above the run."""
    yield from _nearby(source)
    places = both_ways(source.path, source.root)
    above = [folder for place in places for folder in ancestors(place, source.root)]
    if source.origin is not None:
        above += ancestors(source.origin.absolute())
    for folder in dict.fromkeys(above):
        yield sorted(folder.glob(f"research/*/data/{kind}/*.json"))


def _of_schema(places: Iterator[list[Path]], schema: str) -> Iterator[GoldFile]:
    for path in chain.from_iterable(places):
        try:
            if path.name in ("tape.json", "boundary.json") or path.stat().st_size > _LARGEST:
                continue
            data = Source(path, str(path)).read()
            value = parse_json(data, exact=True) if schema.encode() in data.replace(b"\0", b"") else None
        except (InputError, OSError, ValueError):
            continue  # Someone else's file, which need not be readable.
        if isinstance(value, dict) and value.get("schema") == schema:
            yield GoldFile(path, value, data)
