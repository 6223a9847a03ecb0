"""Inspect AI's logs, as `.json` and as `.eval`. Each sample and epoch is a run."""

from reverpi_tui.forensics.model import Recording
from reverpi_tui.loaders.containers import ZIP_MAGIC
from reverpi_tui.loaders.formats.documents.sniffing import INSPECT, document_format
from reverpi_tui.loaders.source import Source

NAME = INSPECT


def sniff(source: Source) -> bool:
    if not source.magic.startswith(ZIP_MAGIC):
        return document_format(source) == NAME
    from reverpi_tui.loaders.formats.inspect_ai.eval_file import is_log

    return is_log(source)


def load(source: Source) -> Recording:
    from reverpi_tui.loaders.formats.inspect_ai.runs import read_runs

    return read_runs(source)
