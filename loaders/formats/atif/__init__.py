"""Harbor's Agent Trajectory Interchange Format, 1.0 to 1.8, with continuations and subagents."""

from reverpi_tui.forensics.model import Recording
from reverpi_tui.loaders.formats.documents.sniffing import ATIF, document_format
from reverpi_tui.loaders.source import Source

NAME = ATIF


def sniff(source: Source) -> bool:
    return document_format(source) == NAME


def load(source: Source) -> Recording:
    from reverpi_tui.loaders.formats.atif.runs import read_runs

    return read_runs(source)
