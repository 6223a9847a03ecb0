"""The layout of an `.eval` file: a header, and each sample as one member or as a folder of chunks."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import Json, as_dict, as_list
from reverpi_tui.loaders.containers import INSPECT_HEADERS
from reverpi_tui.loaders.containers.extraction import DAMAGE
from reverpi_tui.loaders.containers.zip_members import Extractor, ZipMember, list_members
from reverpi_tui.loaders.formats.documents.reading import DocumentPosition, TopLevelValue, parse
from reverpi_tui.loaders.reading import limits
from reverpi_tui.loaders.source import Source

_SAMPLE = regex(
    r"(?P<sample>samples/.*_epoch_\d+)"
    r"(?:\.json|/sample\.json|/(?P<sequence>messages|events|attachments)/(?P<start>\d{1,12})\.json)",
    re.DOTALL,
)

_Chunk = tuple[str, int, ZipMember]
"""The sequence that a member continues and the index it starts at; no sequence for the sample itself."""


def is_log(source: Source) -> bool:
    return any(name in INSPECT_HEADERS for name in list_members(source)[0])


def read_log(source: Source) -> tuple[Json, Iterator[TopLevelValue]]:
    """The header, and the samples one at a time, so that only one is ever in memory."""
    members, listed = list_members(source)
    limits.refuse_too_many_members(len(members), source.label)
    if not listed:
        source.warn("the zip is cut off or still being written; what can be found is read", check=DAMAGE)
    extractor = Extractor(source)
    sizes = [member.size for member in members.values()] if listed else []
    extractor.refuse_past_limits(sum(sizes), max(sizes, default=0))
    stored = [members[name] for name in INSPECT_HEADERS if name in members]
    headers = (as_dict(_read(source, extractor, member)[0]) for member in stored)
    header = next((header for header in headers if "eval" in header), {})
    return header, _samples(source, extractor, members)


def _samples(source: Source, extractor: Extractor, members: dict[str, ZipMember]) -> Iterator[TopLevelValue]:
    chunks: defaultdict[str, list[_Chunk]] = defaultdict(list)
    for name, member in members.items():
        if found := _SAMPLE.fullmatch(name):
            chunks[found["sample"]].append((found["sequence"] or "", int(found["start"] or 0), member))
    for done, (name, parts) in enumerate(chunks.items()):
        source.options.progress(done, len(chunks))
        sample, incomplete = _assemble(source, extractor, parts)
        if sample:
            place = DocumentPosition(f"{Path(source.label).name}/{name}", partial(_reread, source, parts))
            yield TopLevelValue(sample, place, incomplete)
        elif not incomplete:
            source.warn(f"skipped {name[:200]!r}, which is empty or not a JSON object")


def _reread(source: Source, chunks: list[_Chunk]) -> Json:
    unheard = Source(source.path, source.label)  # Its damage was reported when it was loaded.
    return _assemble(unheard, Extractor(unheard), chunks)[0]


def _assemble(source: Source, extractor: Extractor, chunks: list[_Chunk]) -> tuple[Json, bool]:
    sample: Json = {}
    sequences: defaultdict[str, list[Any]] = defaultdict(list)
    incomplete = False
    for sequence, start, member in sorted(chunks, key=lambda chunk: chunk[:2]):
        value, damaged = _read(source, extractor, member)
        incomplete |= damaged
        if not sequence:
            sample = as_dict(value)
        elif start == len(sequences[sequence]) or sequence == "events":
            sequences[sequence] += as_list(value)
        else:  # References count from the start, so they would now point at the wrong items.
            source.warn(f"skipped {member.name[:200]!r}, since the chunk before it is lost")
            incomplete = True
    if sequences:
        sample["events"] = sequences["events"]
        sample["events_data"] = {"messages": sequences["messages"]}
        sample["attachments"] = {str(index): text for index, text in enumerate(sequences["attachments"])}
    return sample, incomplete


def _read(source: Source, extractor: Extractor, member: ZipMember) -> tuple[Any, bool]:
    """A member's JSON, and whether any of it is lost."""
    within = replace(source, label=f"{source.label}/{member.name[:200]}")
    data, intact = extractor.extract(member)
    if not intact:
        within.warn("is damaged: it does not unpack to what was written", check=DAMAGE)
    try:
        parsed = parse(source.label, data)
    except InputError as error:
        within.warn(f"skipped: {error.cause}")
        return None, True
    for detail, line in parsed.damage:
        within.warn(detail, line)
    return parsed.value, parsed.incomplete
