"""The samples of a log, as runs."""

import re
from collections.abc import Iterator

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Problem, Recording
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_list, dig
from reverpi_tui.forensics.totals import add_totals
from reverpi_tui.loaders.containers import ZIP_MAGIC
from reverpi_tui.loaders.formats.describing import one_line
from reverpi_tui.loaders.formats.documents.reading import DocumentPosition, TopLevelValue, read_document
from reverpi_tui.loaders.formats.documents.sniffing import INSPECT
from reverpi_tui.loaders.formats.inspect_ai.outcome import judge
from reverpi_tui.loaders.formats.inspect_ai.samples import Sample, read_sample
from reverpi_tui.loaders.source import Source

_NEWEST_VERSION = 3


def read_runs(source: Source) -> Recording:
    if source.magic.startswith(ZIP_MAGIC):
        from reverpi_tui.loaders.formats.inspect_ai.eval_file import read_log

        header, stored = read_log(source)
    else:
        header, stored = _read_json_log(source)
    if (version := as_count(header.get("version")) or 0) > _NEWEST_VERSION:
        cause = f"log version {version} is newer than {_NEWEST_VERSION}, the newest that is read"
        raise InputError(source.label, cause)
    samples = sorted((read_sample(source, header, one) for one in stored), key=_natural_order)
    if not samples:
        why = one_line(dig(header, "error", "message")) or one_line(header.get("status"))
        raise InputError(source.label, "the log holds no readable samples" + (f" ({why})" if why else ""))
    judge([(sample.runs[0], sample.scores) for sample in samples])
    problems = [problem for sample in samples for problem in sample.problems]
    return Recording(
        INSPECT,
        source.label,
        [run for sample in samples for run in sample.runs],
        add_totals(sample.totals for sample in samples),
        problems=[*problems, *_check_samples(source, header, samples)],
    )


def _read_json_log(source: Source) -> tuple[Json, Iterator[TopLevelValue]]:
    value, _, incomplete = read_document(source)
    header, place = as_dict(value), DocumentPosition.of(source)
    listed = as_list(header.get("samples"))

    def samples() -> Iterator[TopLevelValue]:
        for index, sample in enumerate(listed):
            source.options.progress(index, len(listed))
            if isinstance(sample, dict) and sample:
                yield TopLevelValue(sample, place.at("samples", index), incomplete)
            else:
                source.warn(f"skipped sample {index + 1}, which is empty or not a JSON object")

    return header, samples()


def _natural_order(sample: Sample) -> tuple[list[str], int]:
    """A sort key by task, with 2 before 10, then by epoch. A log lists its samples as they finished."""
    run = sample.runs[0]
    parts = re.split(r"([0-9]+)", run.task)
    return [part.zfill(20) if index % 2 else part for index, part in enumerate(parts)], int(run.trial)


def _check_samples(source: Source, header: Json, samples: list[Sample]) -> Iterator[Problem]:
    completed = as_count(dig(header, "results", "completed_samples")) or 0
    if completed > len(samples):
        detail = f"the log reports {completed:,} completed samples, but holds {len(samples):,}"
        yield Problem(source.label, "totals", detail)
    seen: set[str] = set()
    for sample in samples:
        if (label := sample.runs[0].label) in seen:
            yield Problem(source.label, "duplicate_id", f"{label} is in the log twice")
        seen.add(label)
