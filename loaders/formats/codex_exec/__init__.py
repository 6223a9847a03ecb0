"""What `codex exec --json` prints."""

from dataclasses import replace

from reverpi_tui.forensics.model import MAIN, Recording
from reverpi_tui.forensics.shapes import Json, as_dict
from reverpi_tui.forensics.usage import sum_usage
from reverpi_tui.loaders.formats.codex_exec.reader import read_threads
from reverpi_tui.loaders.formats.session_log.runs import read_together
from reverpi_tui.loaders.formats.session_log.streams import events_in, is_stream
from reverpi_tui.loaders.source import Source

NAME = "codex-exec"


def sniff(source: Source) -> bool:
    return is_stream(source, _is_event)


def load(source: Source) -> Recording:
    threads = read_threads(source, events_in(source, _is_event))
    recording = read_together(NAME, source, [thread.session() for thread in threads])
    for thread, run in zip(threads, recording.runs, strict=True):
        run.arms[MAIN].reported_usage = thread.usage
    usage = sum_usage(thread.usage for thread in threads)
    recording.totals = replace(recording.totals, requests=None, usage=usage)
    return recording


def _is_event(value: Json) -> bool:
    if value.get("type") in ("item.started", "item.completed"):
        item = as_dict(value.get("item"))
        return "id" in item and ("type" in item or "item_type" in item)
    return value.get("type") == "thread.started" and "thread_id" in value
